"""The estimator of Kutta, Askin and Dunsche, on the samples that the loop draws."""

import math
from collections.abc import Mapping

from rdp_audit.audit.counting import BinCounter, Tally
from rdp_audit.estimators.bins.binning import Binning, Reader
from rdp_audit.estimators.plugin.fit import PluginOptions, fit_plugin
from rdp_audit.estimators.plugin.frequencies import Frequencies
from rdp_audit.estimators.plugin.grid import Grid
from rdp_audit.estimators.plugin.kinds import OutsideTheory, choose_histogram
from rdp_audit.estimators.variational.bounds import Question
from rdp_audit.estimators.variational.witness import RenyiQuestion
from rdp_audit.findings.measurement import PluginResult
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.outputs.vocabulary_fit import fit_vocabulary
from rdp_audit.spec.model import Spec

_MAX_WIDTH = 10_000
_MANY_ROWS = 10_000


def plain_reader(p: Outputs, q: Outputs) -> Reader:
    """The paper's method reads outputs as they are, with nothing added or projected."""
    if max(p.width, q.width) > _MAX_WIDTH:
        raise OutsideTheory(f"they have more than {_MAX_WIDTH:,} dimensions")
    return Reader(fit_vocabulary(p, q))


def fit_histogram(
    binning: Binning, p: Outputs, q: Outputs, spec: Spec
) -> Frequencies | Grid | None:
    """What the plug-in counts in, or None where it gives no bound beside ours."""
    if spec.float_bits or spec.is_timed or binning.reader.projection:
        return None
    if all(map(math.isinf, spec.audited_orders)):
        return None
    p, q = binning.bins.read(p), binning.bins.read(q)
    try:
        histogram = choose_histogram(p, q, kind=spec.kind, points=spec.plugin.grid)
    except OutsideTheory:
        if spec.method == "plugin":
            raise
        return None
    # Counting categories that hardly ever repeat would cost much and show nothing.
    is_optional = isinstance(histogram, Frequencies) and spec.method != "plugin"
    return None if is_optional and _MANY_ROWS < len(p) < 2 * len(p.distinct) else histogram


def plugin_bounds(
    counter: BinCounter, totals: tuple[Tally, Tally], spec: Spec, alphas: Mapping[Question, float]
) -> PluginResult:
    """Its confidence assumes a sample size fixed in advance, so `totals` must be of all samples."""
    if (histogram := counter.histogram) is None:
        return PluginResult()
    given = spec.plugin
    options = PluginOptions(given.tau, given.beta, given.bandwidth, given.kernel)
    try:
        fit = fit_plugin(histogram, totals[0].plugin, totals[1].plugin, options)
    except OutsideTheory:
        if spec.method == "plugin":
            raise
        return PluginResult()
    bounds = {
        q.key: fit.bound(q.order, alpha=alpha, reverse=q.reverse)
        for q, alpha in alphas.items()
        if isinstance(q, RenyiQuestion) and math.isfinite(q.order)
    }
    thin = frozenset(key for key, bound in bounds.items() if fit.is_thin(bound))
    over_point_masses = isinstance(histogram, Grid) and histogram.point_masses
    return PluginResult(bounds, thin, fit.details, over_point_masses)
