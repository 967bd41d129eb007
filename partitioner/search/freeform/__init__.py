"""Subarrays of any shape: what is possible, a first partition, and the moves between partitions."""
