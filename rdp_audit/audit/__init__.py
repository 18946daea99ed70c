"""The audit's loop. Takes validated settings; gives a `Report`. Start reading at `loop.py`."""
