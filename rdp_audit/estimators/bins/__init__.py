"""The cells. Takes a pilot sample; gives a partition of all outputs, and p/q on it."""
