"""What an annealer needs whatever the subarrays are: the field, its samples and the schedule."""
