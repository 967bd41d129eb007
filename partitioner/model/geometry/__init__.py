"""Lattices, apertures, shapes and scan regions."""
