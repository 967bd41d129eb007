"""The figures of one design."""
