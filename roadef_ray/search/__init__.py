"""What the runtime and the heuristics share: `Heuristic`, `Context` and the pool."""
