"""The results of many runs: their table, who is better, and their report."""
