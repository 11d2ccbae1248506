"""Search methods, one to a module: its parameters, then its loop."""
