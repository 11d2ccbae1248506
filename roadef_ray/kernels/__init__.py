"""Compiled search state and steps. Only what `roadef_ray.verifiers` names is public."""
