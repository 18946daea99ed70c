"""Mechanisms in the forms that the release added."""

import numpy as np

CITIES = ["Lima", "NO", "Oslo"]


def total(data, size, rng, scale):
    return data.sum() + rng.laplace(0, scale, size)


def row_count(table, size, rng, scale):
    return len(table) + rng.laplace(0, scale, size)


def frame_total(frame, size, rng, scale):
    return frame["amount"].sum() + rng.laplace(0, scale, size)


def clipped_features(table, size, rng):
    features = np.clip(np.nan_to_num(table["features"]), 0, 1)
    return features.sum() + rng.laplace(0, 8, size)


def each_answer(answers, size, rng):
    return answers + rng.laplace(0, 2, (size, len(answers)))


def cities_as_first_seen(rows, rng):
    cities = [row["city"] for row in rows]
    return {city: cities.count(city) + rng.laplace(0, 2) for city in [*cities, *CITIES]}


def telling_name_and_shape(data, rng):
    return {f"total of {data.sum()}": rng.laplace(size=(1, 2) if data.sum() else (2, 1))}


def copies(data, size, rng):
    return np.full(size, data.sum() + rng.laplace(0, 0.1))


class Laplace:
    def __init__(self, epsilon):
        self.scale = 1 / epsilon

    def m(self, a, n_samples=1):
        return a[0] + np.random.laplace(0, self.scale, n_samples)
