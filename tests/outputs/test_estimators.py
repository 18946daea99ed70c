"""Fitted scikit-learn estimators as outputs."""

import copy

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from tests.outputs.audits import audit_built, compare, explanation, is_told_apart, warnings_of

pytestmark = pytest.mark.filterwarnings("ignore:scipy.optimize")

X = np.random.default_rng(0).uniform(size=(40, 2))
Y = (X[:, 0] > 0.5).astype(int)


def private(name, **options):
    models = pytest.importorskip("diffprivlib.models")
    return getattr(models, name)(random_state=0, **options)


MODELS = {
    "pipeline": lambda: make_pipeline(StandardScaler(), LogisticRegression()),
    "tree": lambda: DecisionTreeClassifier(random_state=0),
    "forest": lambda: RandomForestClassifier(2, random_state=0),
    "neighbours": lambda: KNeighborsClassifier(algorithm="brute"),
    "private regression": lambda: private("LogisticRegression", data_norm=2),
    "private Bayes": lambda: private("GaussianNB", bounds=(0, 1)),
    "private forest": lambda: private(
        "RandomForestClassifier", n_estimators=2, bounds=(0, 1), classes=[0, 1]
    ),
}


@pytest.mark.parametrize("name", MODELS)
def test_an_estimator_is_what_the_data_left_in_it(name):
    first, again, other = (MODELS[name]().fit(x, Y) for x in (X, X.copy(), 1 - X))
    same, different = compare(first, again), compare(first, other)
    assert not is_told_apart(same) and not same.warnings
    assert is_told_apart(different) and not different.warnings


def test_an_attribute_is_named():
    model = LogisticRegression().fit(X, Y)
    changed = copy.deepcopy(model)
    changed.coef_[0, 1] += 1
    assert "entry (0, 1) of the attribute 'coef_'" in explanation(compare(model, changed))


def test_timings_are_named_and_the_rest_is_read():
    def fitted(x):
        return GridSearchCV(LogisticRegression(), {"C": [1]}, cv=2).fit(x, Y)

    # Every call fits anew, so that the timings differ from call to call as real ones do.
    same = audit_built(lambda side: fitted(X.copy()))
    assert not is_told_apart(same) and "'refit_time_'" in warnings_of(same)
    assert is_told_apart(compare(fitted(X), fitted(1 - X)))


@pytest.mark.parametrize(
    ("model", "part"),
    [
        (lambda: HistGradientBoostingClassifier(max_iter=1, random_state=0), "_rng'"),
        (KNeighborsClassifier, "'_tree'"),
    ],
)
def test_generators_and_compiled_state_are_named_and_the_rest_is_read(model, part):
    first, again, other = (model().fit(x, Y) for x in (X, X.copy(), 1 - X))
    same = compare(first, again)
    assert not is_told_apart(same) and part in warnings_of(same)
    assert is_told_apart(compare(first, other))
