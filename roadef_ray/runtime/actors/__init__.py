"""The Ray actors of a run, and how they talk to each other."""
