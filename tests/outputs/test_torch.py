"""Models as outputs, on real torch and Opacus."""

import pytest

import rdp_audit
from tests.outputs.audits import (
    audit,
    audit_built,
    compare,
    compare_batches,
    explanation,
    is_told_apart,
)

torch = pytest.importorskip("torch")


def network(inputs=30):
    torch.manual_seed(0)
    return torch.nn.Sequential(torch.nn.Linear(inputs, 20), torch.nn.ReLU(), torch.nn.Linear(20, 1))


def wrapped(model):
    return pytest.importorskip("opacus").GradSampleModule(model)


def with_weight(value):
    model = network()
    model[0].weight.data[1, 2] = value
    return model


FORMS = [
    lambda model: model,
    wrapped,
    lambda model: model.state_dict(),
    lambda model: model.parameters(),
    lambda model: model.named_parameters(),
    lambda model: model.to(torch.bfloat16),
]


@pytest.mark.parametrize("form", FORMS)
def test_a_model_is_read_as_it_was_when_it_was_returned(form):
    models = [network()]

    def overwriting(side):
        # Each call wipes the model of the call before, which must have been read by now.
        for parameter in models.pop().parameters():
            parameter.data.zero_()
        models.append(with_weight(2.5 + side))
        return form(models[-1])

    report = audit_built(overwriting)
    assert "always 2.5" in explanation(report) and not report.warnings


def test_a_weight_is_named():
    report = compare(wrapped(with_weight(2.5)), wrapped(with_weight(3.5)))
    assert "entry (1, 2) of the parameter '0.weight'" in explanation(report)


def test_a_loss_that_carries_a_gradient():
    model = network()
    total = model(torch.ones(4, 30)).sum()
    assert not is_told_apart(compare(total, total.item()))

    def losses(size):
        return model(torch.ones(size, 30)).bfloat16()

    assert not is_told_apart(compare_batches(losses, lambda size: losses(size).tolist()))


def test_a_batch_may_yield_one_model_again_and_again():
    def trained(data, size):
        model = network()
        for _ in range(size):
            model[0].weight.data.fill_(data[0])
            yield model
            model[0].weight.data.fill_(7)

    assert is_told_apart(audit(trained))


def test_too_many_weights_are_refused():
    output = [torch.zeros(2_000_001)] * 2
    with pytest.raises(rdp_audit.InputError, match="the limit is"):
        compare(output, output)


@pytest.mark.parametrize("form", [lambda model: model, wrapped])
def test_an_attribute_of_a_model_or_of_a_layer_is_read(form):
    def model_with(rows, true_mean):
        model = network()
        model.rows, model[0].true_mean = rows, true_mean
        return form(model)

    for changed in model_with(38, 4.5), model_with(37, 5.5):
        report = compare(model_with(37, 4.5), changed)
        assert is_told_apart(report) and not report.warnings


def test_a_model_trained_by_opacus_is_its_weights_alone():
    model = wrapped(network())
    model(torch.ones(4, 30)).sum().backward()
    report = compare(model, wrapped(network()))
    assert not is_told_apart(report) and not report.warnings
