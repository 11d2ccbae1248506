"""A run's settings, and their YAML."""
