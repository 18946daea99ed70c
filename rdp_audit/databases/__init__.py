"""What a database is, and which pairs of them a spec describes.

Databases themselves
    column_types, table     typed columns, and the one rule that gives a pair the same types
    listed, parts           pairs as a spec lists them, and the compact form of a large database
    matching                listed databases that reach the mechanism in the user's own form
    convert, connections    the form in which a mechanism receives a database
    difference              how two databases differ, through `row_hashes` and `row_groups`

The pairs that `neighbors` describes
    space, columns, bases   the description, and what a base table adds to it
    plans                   a pair as some users and the one who differs
    fitting, padding        from any plan to one of the described sizes
    sides                   the two databases of a plan, before they are written
    writing, fills          from a side to the compact form, and so to a database

Words used throughout
    base                    a table of the user's own to start from; `given` values come from it
    unit                    the table or column of users. Without one, a user is one row
    the one                 the user who differs
    index, place            a table's position in the space, and any other position
"""
