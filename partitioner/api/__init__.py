"""The public classes and calls. Each class is a thin wrapper of one inner value."""
