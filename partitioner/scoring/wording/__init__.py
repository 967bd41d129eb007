"""A design's figures in words."""
