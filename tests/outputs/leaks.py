"""Mechanisms that leak outside their values. Worker processes load this file."""

import json

import pandas as pd


def north(data):
    return int(data[0]["ward"] == "north")


def keys_in_index(data, rng):
    counts = pd.Series([row["ward"] for row in data]).value_counts()
    return counts + rng.laplace(0, 2, len(counts))


def keys_in_columns(data, rng):
    return pd.DataFrame({data[0]["ward"]: [rng.normal()]})


def order_of_groups(data, rng):
    wards = dict.fromkeys([*(row["ward"] for row in data), "north", "south"])
    return {ward: sum(row["ward"] == ward for row in data) + rng.laplace(0, 2) for ward in wards}


def shape_of_array(data, rng):
    return rng.normal(size=(2, 3) if north(data) else (3, 2))


def json_reply(data, rng):
    return json.dumps({"count": north(data) + rng.laplace(0, 0.1)})


def named_in_the_data(data, rng):
    """Run the mechanism of this file that the column `leak` names."""
    return globals()[data[0]["leak"]](data, rng)
