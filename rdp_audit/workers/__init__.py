"""Threads, processes and Dask. Takes jobs; gives their results in order, blind to privacy."""

from collections.abc import Callable

Heartbeat = Callable[[], None]
"""A job calls it before each call of users' code, which restarts the time limit."""
