"""Boosted trees, for leaks that no sum over the entries sees."""

from functools import cache, partial
from typing import Any

import numpy as np

from rdp_audit.estimators.bins.learners.linear import additive, entry_totals
from rdp_audit.estimators.bins.learners.rule import Function, Rule, Training, fixed_description
from rdp_audit.outputs.stacked import Array

_MAX_COLUMNS = 64
_MIN_ROWS, _MAX_ROWS = 500, 200_000  # For each database.


def trees(training: Training) -> Rule | None:
    """They see the columns that differ most, the totals, and an additive rule to improve on."""
    width, rows = training.p.shape[1], min(len(training.p), len(training.q))
    if width < 2 or rows < _MIN_ROWS or not training.is_graded.any():
        return None
    from sklearn.ensemble import HistGradientBoostingClassifier

    moved = np.bincount(training.features.columns, np.abs(training.comparison.errors))
    chosen = np.argsort(-moved, kind="stable")[:_MAX_COLUMNS]
    inputs = partial(_inputs, chosen, training.entries, additive(training))
    tables = [inputs(side[:_MAX_ROWS]) for side in (training.p, training.q)]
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
    score = partial(_score, model, inputs)
    subject = "the values and their float bits" if training.has_bits else "the entries"
    return Rule(np.arange(width), score, fixed_description(f"boosted trees on {subject}"))


def _inputs(chosen: Array, entries: int, linear: Rule, table: Array) -> Array:
    totals = entry_totals(table[:, :entries])
    return np.column_stack([table.take(chosen, axis=1), totals, linear(table)])


def _score(model: Any, inputs: Function, table: Array) -> Array:
    with _one_thread():
        return model.decision_function(inputs(table))


def _one_thread() -> Any:
    """OpenMP slows tenfold on busy cores, and its sums depend on the number of threads."""
    return _thread_pools().limit(limits=1, user_api="openmp")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
