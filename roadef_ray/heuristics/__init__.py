"""What every heuristic sees: its base class, its context, and the registry of names."""
