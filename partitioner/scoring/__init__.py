"""Evaluate partitions of a problem: their figures, and the constraints that they break."""
