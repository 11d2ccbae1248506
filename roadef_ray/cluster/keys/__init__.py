"""Reading and writing the keys of a cluster, with a warning for what may be unmeant."""
