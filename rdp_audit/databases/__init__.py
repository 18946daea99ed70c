"""What a database is, which two are adjacent, and which pairs are worth trying.

Databases themselves
    column_types, table     typed columns, and the one rule that gives a pair the same types
    listed, parts           pairs as a spec lists them, and the compact form of a large database
    matching                listed databases that reach the mechanism in the user's own form
    convert, connections    the form in which a mechanism receives a database
    distance, difference    how two databases differ

The databases that `neighbors` describes
    columns, table_domain,
    domain, bases           the description, and what a base table adds to it
    runs, links             a proposed pair, and the rows that its references point to
    adjacency               the check that every proposed pair must pass
    building                from a proposed pair to its two databases

Proposing pairs
    composing               the pieces that proposals are put together from
    candidates, removals,
    answers                 pairs to start from: made up, cut from a base, or of query answers
    chains                  chains of databases to bisect
    varying, shrinking      pairs near a given one, and simpler ones

Words used throughout
    base                    a table of the user's own to start from; `given` values come from it
    unit                    the table or column of users, where neighbours differ in a whole user
    index, place            a table's position in the domain, and a column's or a row's in a table
    changing                the indexes of the tables in which one pair differs
"""
