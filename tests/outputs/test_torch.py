"""Models as outputs, on real torch and Opacus."""

import numpy as np
import pytest

from rdp_audit import InputError
from rdp_audit.limits import MAX_DIMENSIONS
from rdp_audit.outputs.batches import encode_batch
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.encoding import encode, encode_flat, flatten

torch = pytest.importorskip("torch")
ALL = frozenset()


def weights(model):
    return torch.cat([each.detach().ravel() for each in model.parameters()]).tolist()


def network(inputs=30):
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(inputs, 20), torch.nn.ReLU(), torch.nn.Linear(20, 1))


def wrapped(model):
    return pytest.importorskip("opacus").GradSampleModule(model)


@pytest.mark.parametrize(
    "form",
    [
        lambda model: model,
        wrapped,
        lambda model: model.state_dict(),
        lambda model: model.parameters(),
        lambda model: model.named_parameters(),
        lambda model: model.to(torch.bfloat16),
    ],
)
def test_a_model_is_its_weights_as_they_were_when_it_was_returned(form):
    model = network()
    output = form(model)
    expected, row = weights(model), flatten(output, ALL)
    for each in model.parameters():
        each.data.zero_()
    outputs = encode_flat([row])
    assert outputs.tags is None and outputs.numbers[0].tolist() == expected


def test_a_weight_is_named():
    outputs = encode([wrapped(network())], ALL)
    named = fit_columns(outputs, outputs)(outputs)
    assert named.column_name(32) == "entry (1, 2) of the parameter '0.weight'"


def test_a_loss_that_carries_a_gradient():
    loss = network()(torch.ones(4, 30))
    assert encode([loss.sum()], ALL).numbers.tolist() == [[loss.sum().item()]]
    assert encode_batch(loss.bfloat16(), 4, ALL).numbers.tolist() == loss.bfloat16().tolist()


def test_a_batch_may_yield_one_model_again_and_again():
    def trained(model):
        for step in range(3):
            model[0].weight.data.fill_(step)
            yield model

    assert encode_batch(trained(network()), 3, ALL).numbers[:, 0].tolist() == [0, 1, 2]


def test_a_million_weights_stay_a_few_arrays():
    row = flatten(network(50_000), ALL)
    assert len(row.leaves) < 100
    outputs = encode_flat([row, row])
    named = fit_columns(outputs, outputs)(outputs)
    assert named.width == 1_000_041
    assert [title.kind for title in named.metadata.titles] == [*["values"] * 4, "new"]
    assert np.shares_memory(named.numbers, outputs.numbers)


def test_too_many_weights_are_refused():
    with pytest.raises(InputError, match="the limit is"):
        flatten([torch.zeros(MAX_DIMENSIONS // 2 + 1)] * 2, ALL)


@pytest.mark.parametrize("form", [lambda model: model, wrapped])
def test_an_attribute_of_a_model_or_of_a_layer_is_read(form):
    model = network()
    model.rows, model[0].true_mean = 37, 4.5
    outputs = encode([form(model)], ALL)
    assert 37 in outputs.numbers and 4.5 in outputs.numbers and not outputs.metadata.unread


def test_a_model_trained_by_opacus_is_its_weights_alone():
    model = wrapped(network())
    model(torch.ones(4, 30)).sum().backward()
    outputs = encode([model], ALL)
    assert outputs.numbers[0].tolist() == weights(model) and not outputs.metadata.unread
