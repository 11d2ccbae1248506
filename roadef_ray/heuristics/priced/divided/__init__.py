"""The default search on an instance that the actors divide into parts."""
