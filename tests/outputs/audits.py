"""Tiny audits that show how outputs are read, through the public interface alone.

The mechanism has no noise: it returns one output on x and another on x_prime. The audit refutes
its claim if it can tell the two apart, and it never does if it reads them as equal.
"""

import rdp_audit

# Eight samples refute this claim for any two outputs that differ. Twelve leave a margin.
SAMPLES = 12
# A low confidence saves samples. It risks nothing, since outputs that are equal give no evidence.
SETTINGS = {"claim": {"epsilon": 0.01}, "confidence": 0.5, "direction": "forward"}


def audit(function, samples=SAMPLES, **mechanism):
    """Audit `function` on the databases x = [0] and x_prime = [1]."""
    spec = {"mechanism": {"python": function, **mechanism}, "pairs": [{"x": [0], "x_prime": [1]}]}
    return rdp_audit.run(spec, **SETTINGS, samples=samples, seed=0, workers=1)


def audit_built(build, **options):
    """Audit a mechanism that calls `build(0)` for each output on x, and `build(1)` on x_prime."""
    return audit(lambda data: build(int(data[0])), **options)


def compare(first, second, **options):
    """Audit a mechanism that always returns `first` on x and `second` on x_prime."""
    outputs = first, second
    return audit_built(lambda side: outputs[side], **options)


def compare_batches(first, second, **options):
    """Audit a mechanism that returns the batch `first(size)` on x and `second(size)` on x_prime."""
    return audit(lambda data, size: second(size) if data[0] else first(size), **options)


def warnings_about(output, **options):
    """The warnings, as one text, of an audit of a mechanism that always returns `output`."""
    return warnings_of(compare(output, output, **options))


def warnings_of(report):
    return "\n".join(report.warnings)


def is_told_apart(report):
    """Whether the claim fell. An audit too small to refute it would prove nothing."""
    assert not report.out_of_reach
    return report.verdict == "violated"


def explanation(report):
    """What the report says gave the leak away, and what it says changed."""
    assert report.verdict == "violated"
    changes = [change.text for change in report.pairs[0].changes]
    return "\n".join([report.bounds[0].evidence.region, *changes])
