"""The way in from Python: `solve`, `plan` and `bound`. The commands call these too."""
