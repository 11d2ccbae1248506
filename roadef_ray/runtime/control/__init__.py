"""Reaching a live run from another process: on its own machine, or through its Ray cluster."""
