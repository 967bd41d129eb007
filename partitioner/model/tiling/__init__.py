"""What makes a partition valid: tiles, count rules and panels."""
