"""The steps of the default search: prices, proposals, sifting, chains and relief."""
