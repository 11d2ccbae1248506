"""Shell scripts that carry a plan out: a head and data from Python, and the rest from `*.sh`."""
