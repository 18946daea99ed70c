"""smartnoise-sql's count of orders by shop, private for each user.

It has its own randomness, so no seed repeats it.
"""

import snsql

QUERY = "SELECT shop, COUNT(*) AS orders FROM sales.orders GROUP BY shop"


def reader(table, censor_dims):
    orders = {
        "max_ids": 2,  # at most two rows of each user count
        "censor_dims": censor_dims,  # drop the groups that have few users
        "user_id": {"type": "int", "private_id": True},
        "shop": {"type": "string"},
    }
    metadata = {"": {"sales": {"orders": orders}}}
    return snsql.from_df(table, privacy=snsql.Privacy(epsilon=1.0, delta=1e-3), metadata=metadata)


def orders_by_shop(table, censor_dims=True):
    _header, *rows = reader(table, censor_dims).execute(QUERY)
    return dict(sorted(rows))
