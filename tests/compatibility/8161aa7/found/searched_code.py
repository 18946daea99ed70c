"""Mechanisms that leak only on databases so large that a report writes them in parts."""


def leak_if(condition, size, rng):
    return 50 * condition + rng.laplace(0, 1, size)


def many_rows(table, size, rng):
    return leak_if(len(table) > 120, size, rng)


def many_orders(tables, size, rng):
    return leak_if(len(tables["orders"]) > 120, size, rng)


def many_shops(table, size, rng):
    return leak_if(len({row["shop"] for row in table}) > 110, size, rng)


def many_rows_of_each_city(table, size, rng):
    cities = [row["city"] for row in table]
    return leak_if(min(map(cities.count, ["Lima", "Oslo", "Pune"])) > 35, size, rng)
