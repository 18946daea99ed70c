"""Boosted trees on the features, for leaks that no linear score sees."""

from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from rdp_audit.estimators.bins.features import Features
from rdp_audit.estimators.bins.linear import FeatureMoments, LinearScore
from rdp_audit.outputs.table import Array, Outputs

_FAMILIES = ("linear", "summary", "indicator", "bits")
_MAX_COLUMNS = 64
_MAX_ROWS = 200_000  # For each database.


@dataclass(frozen=True, eq=False)
class TreeInputs:
    """The features that differ most, and the best linear score for the trees to improve on."""

    features: Features
    linear: LinearScore
    families: tuple[str, ...]
    columns: Array

    def __call__(self, outputs: Outputs) -> Array:
        pieces = self.features.pieces(outputs, self.families)
        chosen = np.concatenate([table[:, self.columns] for _, table in pieces])
        return np.column_stack([chosen, self.linear(outputs)])


@dataclass(frozen=True, eq=False)
class TreeScore:
    inputs: TreeInputs
    model: Any
    about: str

    def __call__(self, outputs: Outputs) -> Array:
        if not len(outputs):
            return np.empty(0)
        with _one_thread():
            return self.model.decision_function(self.inputs(outputs))


def fit_trees(moments: FeatureMoments, linear: LinearScore, p: Outputs, q: Outputs) -> TreeScore:
    from sklearn.ensemble import HistGradientBoostingClassifier

    features = moments.features
    families = tuple(family for family in features.sizes if family in _FAMILIES)
    difference = np.abs(moments.shift)
    # An entry also matters when only its spread differs, and the bits always do.
    if "absolute" in features.sizes:
        difference[features.indices(["linear"])] += difference[features.indices(["absolute"])]
    difference[features.indices(["bits"])] = np.inf
    columns = np.argsort(-difference[features.indices(families)], kind="stable")[:_MAX_COLUMNS]
    inputs = TreeInputs(features, linear, families, columns)
    tables = [inputs(side[:_MAX_ROWS]) for side in (p, q)]
    model = HistGradientBoostingClassifier(
        learning_rate=0.25,
        max_iter=60,
        max_leaf_nodes=16,
        min_samples_leaf=max(20, len(tables[0]) // 500),
        l2_regularization=5.0,
        early_stopping=True,
        n_iter_no_change=4,
        random_state=0,
    )
    with _one_thread():
        model.fit(np.concatenate(tables), np.repeat([1, 0], [len(table) for table in tables]))
    subject = "the values and their float bits" if features.float_bits else "the entries"
    return TreeScore(inputs, model, f"boosted trees on {subject}")


def _one_thread() -> Any:
    """OpenMP slows tenfold on busy cores, and its sums depend on the number of threads."""
    return _thread_pools().limit(limits=1, user_api="openmp")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
