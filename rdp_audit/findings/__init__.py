"""Explain what was measured. Takes each pair's measurement; gives the `Report`."""
