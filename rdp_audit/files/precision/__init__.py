"""Compare two files at the coarser of their precisions, since rounding alone tells them apart.

`detection` infers from a column's values how it was rounded, and `grids` describes that. `rounding`
brings a column to the coarser grid, and `coarsening` does all this for a pair of files.
"""
