"""The default search: annealing in which constraints may be broken at a price."""
