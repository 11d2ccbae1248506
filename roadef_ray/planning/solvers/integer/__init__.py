"""End states and proofs from integer programs. Nothing here needs Numba or Ray."""
