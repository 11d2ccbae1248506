"""Lower bounds that are proven: relaxations for HiGHS, and their check in exact arithmetic."""
