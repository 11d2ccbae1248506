"""A solution with its loads, services and move costs, and the verifiers of a step."""
