"""Where a run lives: the child process, and starting or joining Ray."""
