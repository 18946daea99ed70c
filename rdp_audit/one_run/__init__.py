"""Audit a single training run. Takes the scores of its canaries; gives the `Report`."""
