"""A synthetic table of patients from dpart's PrivBayes, which uses NumPy's global generator."""

import warnings

from dpart.engines import PrivBayes

CATEGORIES = {"ward": ["north", "south", "east"], "smoker": ["yes", "no"]}


def synthesize(table, epsilon):
    bounds = {column: {"categories": values} for column, values in CATEGORIES.items()}
    with warnings.catch_warnings(action="ignore"):  # it warns several times in each call
        model = PrivBayes(epsilon=epsilon, bounds=bounds)
        model.fit(table)
        return model.sample(20)
