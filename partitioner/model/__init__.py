"""Immutable, checked values that state a problem."""
