"""From a cluster to a safe order of moves, and the reasons for it."""
