"""Fitted scikit-learn estimators as outputs."""

import numpy as np
import pytest
from sklearn.ensemble import HistGradientBoostingClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier

from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.encoding import encode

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


def read(*models):
    outputs = encode(list(models), frozenset())
    return fit_columns(outputs, outputs)(outputs)


@pytest.mark.parametrize("name", MODELS)
def test_an_estimator_is_what_the_data_left_in_it(name):
    outputs = read(*(MODELS[name]().fit(x, Y) for x in (X, X.copy(), 1 - X)))
    first, again, other = outputs.keys()
    assert first == again != other and not outputs.metadata.unread


def test_an_attribute_is_named():
    model = LogisticRegression().fit(X, Y)
    outputs = read(model)
    column = outputs.numbers[0].tolist().index(model.coef_[0, 1])
    assert outputs.column_name(column) == "entry (0, 1) of the attribute 'coef_'"


@pytest.mark.parametrize(
    ("model", "part"),
    [
        (lambda: GridSearchCV(LogisticRegression(), {"C": [1]}, cv=2), "'refit_time_'"),
        (lambda: HistGradientBoostingClassifier(max_iter=1, random_state=0), "_rng'"),
        (KNeighborsClassifier, "'_tree'"),
    ],
)
def test_timings_generators_and_compiled_state_are_named_and_the_rest_is_read(model, part):
    outputs = read(*(model().fit(x, Y) for x in (X, X.copy(), 1 - X)))
    first, again, other = outputs.keys()
    assert first == again != other and part in "".join(outputs.metadata.unread)
