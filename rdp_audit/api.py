"""The functions that Python callers use. The command line builds the same settings."""

from collections.abc import Callable, Mapping
from os import PathLike
from typing import Any
from warnings import warn

from threadpoolctl import threadpool_limits

from rdp_audit.audit.runner import audit
from rdp_audit.errors import ClaimViolated, Inconclusive, InputError, did_you_mean
from rdp_audit.report.outcome import outcome
from rdp_audit.report.public import Report
from rdp_audit.spec.claims import Claim
from rdp_audit.spec.mechanism import MechanismSection
from rdp_audit.spec.model import Spec
from rdp_audit.spec.settings import Settings, estimate_settings, load_settings

_TEST_SECONDS = 10
_TEST_CONFIDENCE = 0.9999


def assert_private(
    mechanism: Any, *, workers: int | None = None, scheduler: str | None = None, **keys: Any
) -> Report:
    """Fail a test if an audit refutes the mechanism's claim. Passing does not prove the claim.

    Args:
        mechanism: A function or a class; or, as in a spec, a built-in's name, "file.py:function"
            or a command as a list of words.
        workers: How many cores to use; all by default.
        scheduler: The address of a Dask cluster to use.
        **keys: The keys of a spec (`neighbors`, `pairs`, `seed`), of its `mechanism` (`params`,
            `receives`) and of its `claim` (`epsilon`, `delta`, `zcdp`, `gdp`). The defaults
            suit a test that runs daily: `time=10`, `confidence=0.9999` and `strict=True`.

    Returns:
        The `Report`. Its warnings, and any doubts about the pass, are issued as Python warnings.

    Raises:
        ClaimViolated: The claim is refuted. The message shows the pair, ready to paste.
        AssertionError: Under `strict`, the audit could not have refuted the claim, or part of
            the output went unread. This error is an `InputError` too, and holds the `report`.
        InputError: The keywords are wrong.
        MechanismError: The mechanism failed.

    Example:
        >>> def total(data, rng):
        ...     return data.sum() + rng.laplace(0, 100)
        >>> neighbors = {"relation": "add_remove", "range": [0.0, 100.0]}
        >>> report = assert_private(total, epsilon=1, neighbors=neighbors, samples=500)
    """
    __tracebackhide__ = True  # pytest points at the caller
    settings = load_settings(_spec_for_test(mechanism, keys), {})
    try:
        report = _audit(settings, workers, scheduler)
    except Inconclusive as error:
        raise Inconclusive(str(error.report), error.report) from None
    if report.verdict == "violated":
        raise ClaimViolated(str(report), report)
    for warning in (*report.warnings, *outcome(report).doubts):
        warn(warning, stacklevel=2)
    return report


def _spec_for_test(mechanism: Any, keys: Mapping[str, Any]) -> dict[str, Any]:
    """Put each keyword into the section of a spec that it belongs to."""
    known = [*Spec.model_fields, *MechanismSection.model_fields, *Claim.model_fields]
    if unknown := [key for key in keys if key not in known]:
        raise InputError(
            f"assert_private takes no '{unknown[0]}'. The mechanism's own arguments go in "
            f"`params`; otherwise, {did_you_mean(unknown[0], known)}"
        )

    def section(model: Any) -> dict[str, Any]:
        return {key: value for key, value in keys.items() if key in model.model_fields}

    spec = {"time": _TEST_SECONDS, "strict": True, **section(Spec)}
    if spec.get("alpha") is None:
        spec.setdefault("confidence", _TEST_CONFIDENCE)
    spec["mechanism"] = {**_mechanism_keys(mechanism), **section(MechanismSection)}
    if claim := section(Claim):
        if not isinstance(given := spec.get("claim") or {}, Mapping):
            raise InputError(f"give an accountant as `claim` or `{next(iter(claim))}`, not both")
        spec["claim"] = {**given, **claim}
    if spec.get("claim") is None:
        raise InputError("assert_private needs a claim to test, such as epsilon=1")
    return spec


def _mechanism_keys(mechanism: Any) -> Mapping[str, Any]:
    if isinstance(mechanism, Mapping):
        return mechanism
    if isinstance(mechanism, list | tuple):
        return {"command": mechanism}
    is_builtin = isinstance(mechanism, str) and ":" not in mechanism
    return {"name" if is_builtin else "python": mechanism}


def run(
    spec: str | PathLike[str] | Mapping[str, Any],
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **overrides: Any,
) -> Report:
    """Audit what a spec describes.

    Args:
        spec: A YAML file, or a dict with the same keys, where "python" may be the function itself.
        workers: How many cores to use; all by default.
        scheduler: The address of a Dask cluster to use.
        **overrides: Keys that replace the spec's, such as `time`, `samples`, `claim` or `seed`.

    Returns:
        The `Report`, also when the claim is violated. `Report.check` turns that into an error.

    Raises:
        InputError: The spec or a file is wrong, or `strict` rejects the result.
        MechanismError: The mechanism failed. If that was late, its `report` holds what was reached.

    Example:
        >>> spec = {"mechanism": "laplace", "claim": {"epsilon": 0.05}}
        >>> run(spec, samples=10_000, seed=0).verdict
        'violated'
    """
    return _audit(load_settings(spec, overrides), workers, scheduler)


def estimate(p: Any, q: Any, *, workers: int | None = None, **options: Any) -> Report:
    """Bound the Rényi divergence of P from Q from below, given independent samples of each.

    That is D_λ(P‖Q) = log(∫ p^λ q^(1−λ))/(λ − 1). A claim covers D_λ(Q‖P) too.

    Args:
        p: The outputs on one database: an array, a list of outputs or the path of a file.
        q: The outputs on its neighbour.
        workers: How many cores to use; all by default.
        **options: A spec's keys, such as `claim`, `orders`, `confidence` and `seed`, and those
            for reading files, such as `column`.

    Returns:
        The `Report`.

    Raises:
        InputError: The samples or the options are wrong, or `strict` rejects the result.

    Example:
        >>> import numpy as np
        >>> p, q = np.random.default_rng(0).normal([[1], [0]], 1, size=(2, 10_000))
        >>> 0.8 < estimate(p, q, orders=[2], seed=0).bounds[0].lower_bound < 1
        True
    """
    return _audit(estimate_settings(p, q, options), workers, None)


def audit_one_run(
    train: Callable[[Any], Any], score: Callable[[Any, Any], Any], canaries: Any, **keys: Any
) -> Report:
    """Audit a claim from a single training run, in which a fair coin includes each canary.

    Args:
        train: Called once with a copy of the included canaries. It returns the model.
        score: Called as `score(model, canaries)`. It returns one number for each canary, such as
            its loss, from the model alone.
        canaries: A list, an array, a tensor or a data frame, or a tuple or dict of those.
        **keys: The keys of a spec and of its `claim`. `claim` may be an accountant, which is read
            after the training.

    Returns:
        The `Report`. `Report.check` turns a violation into an error.

    Example:
        >>> remember, recall = set, lambda model, canaries: [each in model for each in canaries]
        >>> audit_one_run(remember, recall, list(range(1000)), epsilon=1).verdict
        'violated'
    """
    from rdp_audit.one_run.training import one_run_settings

    keys.pop("workers", None)  # accepted as everywhere else, though one run has no use for them
    return _audit(one_run_settings(train, score, canaries, keys), None, None)


def _audit(settings: Settings, workers: int | None, scheduler: str | None) -> Report:
    # Chunks are what runs in parallel; BLAS's own threads would only spin against them.
    with threadpool_limits(1, "blas"):
        return audit(settings, workers=workers, scheduler=scheduler)
