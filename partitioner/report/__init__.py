"""Plots, one kind a file, and the HTML page that gathers them."""
