"""Read the tables of a problem, with messages that name the place."""
