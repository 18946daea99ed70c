"""How the weights of a torch model are stored, which no audit shows."""

import numpy as np
import pytest

from rdp_audit.outputs.encoding import encode_flat
from rdp_audit.outputs.flattening import flatten
from rdp_audit.outputs.scalars import reading
from rdp_audit.outputs.vocabulary_fit import fit_vocabulary

torch = pytest.importorskip("torch")

from tests.outputs.test_torch import FORMS, network  # noqa: E402

ALL = reading(frozenset())


def weights(model):
    return torch.cat([each.detach().ravel() for each in model.parameters()]).tolist()


@pytest.mark.parametrize("form", FORMS)
def test_a_model_is_its_weights_as_they_were_when_it_was_returned(form):
    model = network()
    output = form(model)
    expected, row = weights(model), flatten(output, ALL)
    for each in model.parameters():
        each.data.zero_()
    outputs = encode_flat([row])
    assert outputs.tags is None and outputs.numbers[0].tolist() == expected


def test_a_million_weights_stay_a_few_arrays():
    row = flatten(network(50_000), ALL)
    assert len(row.values) < 100
    outputs = encode_flat([row, row])
    named = fit_vocabulary(outputs, outputs)(outputs)
    assert named.width == 1_000_041
    assert [title.kind for title in named.metadata.titles] == [*["values"] * 4, "new"]
    assert np.shares_memory(named.numbers, outputs.numbers)
