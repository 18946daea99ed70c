"""Read users' files: two sample files as tables of outputs, or one database file as columns.

`readers.open_file` detects the format, and every format is read into `column.FileColumn`s.
`pair.load_pair` then makes two samples comparable, so that the way they were saved cannot tell them
apart. `database.load_database` instead keeps the types of the values, which a mechanism receives.
"""
