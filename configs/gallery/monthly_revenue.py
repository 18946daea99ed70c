"""Revenue by country and month, from at most two orders of each user. Runs on SQLite and DuckDB."""

QUERY = """
    with months as (
        select *, substr(cast(day as text), 1, 7) as month from orders
    ), ranked as (
        select *, row_number() over (partition by {partition} order by day, order_id) as place
        from months
    )
    select country, month, sum(case when amount > 50 then 50 else amount end)
    from ranked join users using (user_id)
    where place <= 2 and amount > 0
    group by country, month"""
CELLS = [(country, f"2024-0{month}") for country in ("DE", "FR") for month in (1, 2, 3)]


def release(connection, partition, size, rng, epsilon):
    rows = connection.execute(QUERY.format(partition=partition)).fetchall()
    totals = {(country, month): total for country, month, total in rows}
    noise = rng.laplace(0, 2 * 50 / epsilon, (size, len(CELLS)))
    return [totals.get(cell, 0.0) for cell in CELLS] + noise


def broken(connection, size, rng, epsilon=1.0):
    return release(connection, "user_id, month", size, rng, epsilon)


def repaired(connection, size, rng, epsilon=1.0):
    return release(connection, "user_id", size, rng, epsilon)
