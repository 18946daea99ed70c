"""What a database is, which two are adjacent, and which pairs are worth trying.

Databases themselves
    column_types, table    typed columns, and the one rule that gives a pair the same types
    written, parts         pairs as a spec lists them, and the compact form of a large database
    matching               listed databases that reach the mechanism in the user's own form
    convert, connections   the form in which a mechanism receives a database
    distance, difference   how two databases differ

The databases that `neighbors` describes
    columns, tables, domain   the description; `bases` adds what a base table shows
    runs, links               a proposed pair, and the rows that its references point to
    adjacency                 the check that every proposed pair must pass
    building                  from a proposed pair to its two databases

Proposing pairs
    composing                 the pieces that proposals are put together from
    candidates, answers       pairs to start from
    chains                    chains of databases to bisect
    varying, shrinking        pairs near a given one, and simpler ones
"""
