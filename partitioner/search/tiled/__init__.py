"""Anneal listed tiles by retiling windows, with the pattern updated for every move."""
