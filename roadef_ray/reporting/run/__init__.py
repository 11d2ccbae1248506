"""A run of `solve`: its progress, its files and its page."""
