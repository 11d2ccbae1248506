"""Cutting a state into parts, and merging them again."""
