"""Simulated annealing by local retiling, with the pattern updated incrementally."""
