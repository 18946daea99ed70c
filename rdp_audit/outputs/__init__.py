"""From whatever a mechanism returns to rows of named columns.

`reading` turns one output into a tree, with `content` opening each object by one level and `tables`
recognising the tables. `ignoring` rewrites that tree, and `paths` flattens it. `encoding` and
`batches` stack many outputs as `Outputs`, to which a fitted `Vocabulary` gives their columns.
"""
