"""Mechanisms for the forms of data that the release added."""


def row_count(table, size, rng, scale):
    return len(table) + rng.laplace(0, scale, size)


def sql_count(connection, size, rng, table, scale):
    (count,) = connection.execute(f"select count(*) from {table}").fetchone()
    return count + rng.laplace(0, scale, size)
