"""Anneal in batches: many moves are priced from one gradient, and then checked together."""
