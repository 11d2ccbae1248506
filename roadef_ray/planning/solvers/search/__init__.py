"""End states from the kernels: the search that the challenge's instances get."""
