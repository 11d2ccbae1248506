"""The files that a cluster is read from and written to."""
