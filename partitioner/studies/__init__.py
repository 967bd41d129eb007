"""A family of problems, searched under one budget and compared."""
