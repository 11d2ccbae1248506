"""The steps of the default search: prices, proposals, filtering, chains and relief."""
