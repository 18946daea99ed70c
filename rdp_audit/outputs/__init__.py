"""From whatever a mechanism returns to rows of named columns.

`reading` turns one output into a tree, with `content` opening each object by one level and
`table_recognition` finding the tables. `ignoring` rewrites the tree, and `flattening` makes it a
row. `encoding` and `batches` stack rows as `Outputs`, to which a fitted `Vocabulary` gives columns.
"""
