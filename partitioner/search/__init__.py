"""Where exact cover meets the antenna: generate and rank, and optimise."""
