"""The default search on an instance that each actor holds whole."""
