"""Comparing solvers: whole processes, one at a time, each result verified."""
