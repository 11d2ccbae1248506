"""Many runs: a grid of them on one Ray, tuning, and whole processes beside other programs."""
