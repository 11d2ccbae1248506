"""The methods of Team J33's report, one to a module: its parameters, then its loop."""
