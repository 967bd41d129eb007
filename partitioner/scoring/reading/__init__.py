"""A design from what a user gives."""
