"""Takes earlier samples, and gives a partition of all possible outputs and p/q on it."""
