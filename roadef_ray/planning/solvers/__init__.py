"""What finds end states: a greedy, an integer program and the search."""
