"""What a search has found, how far it is, and when it ends."""
