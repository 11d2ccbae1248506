"""The problem itself: instances, files, costs and bounds. NumPy only."""
