"""Exact cover: placements, solvers, counting and proofs. Nothing here knows of antennas."""
