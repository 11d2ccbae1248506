"""The compiler, its cache, vectors and random numbers: all that needs Numba's internals."""
