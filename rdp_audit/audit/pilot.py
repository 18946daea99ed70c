"""The pilot: samples that are never scored, and that fix how all the others are counted."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

from rdp_audit.audit.counting import Counting, Reducing, Tally
from rdp_audit.audit.paired_rows import PairedRows
from rdp_audit.estimators.bins.classifier import Sides
from rdp_audit.estimators.bins.partition import Bins, fit_bins, needs_classifier
from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.bins.rounding import Rounding, fit_rounding
from rdp_audit.estimators.bins.wide import WIDE, fit_projection
from rdp_audit.estimators.plugin.frequencies import Frequencies
from rdp_audit.estimators.plugin.grid import Grid
from rdp_audit.estimators.plugin.kinds import OutsideTheory, choose_reader
from rdp_audit.estimators.variational.bounds import Counts
from rdp_audit.outputs.arranging import ColumnMap
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.table import Outputs, concatenate
from rdp_audit.sampling.sampler import PairSampler
from rdp_audit.spec.model import Spec

PROBE = 2  # drawn first, to learn how wide an output is

_MAX_PILOT = 2**17
_HURRIED_PILOT = 1_024
_MAX_TRAINING_PILOT = 500_000
_HURRIED_TRAINING_PILOT = 20_000
_MAX_PILOT_VALUES = 2**24  # a side
_ROWS_AN_ENTRY = 1_000  # so many independent rows find a shift without help from shared seeds
_ROWS_FOR_COVARIANCE = 16  # an entry
_FIRST_PAIRED, _MAX_PAIRED = 4, 256
_MIN_FOR_PAIRED = 16  # samples
_MAX_PLUGIN_WIDTH = 10_000
_MAX_REDUCED = 20_000


@dataclass(frozen=True)
class Pilot:
    counting: Counting
    totals: tuple[Tally, Tally]
    """Of every output drawn so far. The plug-in's counts leave out those on shared seeds."""
    training: Counts
    """The part whose counts the cells were not tuned to, for the first witness."""
    examples: Sides
    """The first outputs of each side, in the form that the cells take."""
    warnings: tuple[str, ...] = ()


def pilot_size(samples: int, width: int, *, training: bool, hurry: bool) -> int:
    """Quantile cells need few samples; `training` a classifier needs a good share of them."""
    if training:
        share, cap = 5, _HURRIED_TRAINING_PILOT if hurry else _MAX_TRAINING_PILOT
    else:
        share, cap = 10, _HURRIED_PILOT if hurry else _MAX_PILOT
    wanted = max(samples // share, min(samples // 4, 32), 1)
    if training:  # a few hundred samples are worth less than a direction that does not swing
        wanted = max(wanted, min(3 * samples // 10, _ROWS_FOR_COVARIANCE * width))
    return min(wanted, cap, max(_MAX_PILOT_VALUES // width, 1))


def take_pilot(sampler: PairSampler, spec: Spec, hurry: bool) -> Pilot:
    """Draw the pilot and fit the cells."""

    def draw(training: bool, at_most: float = math.inf) -> Sides:
        width = sampler.width or 1
        wanted = [pilot_size(n, width, training=training, hurry=hurry) for n in sampler.sizes]
        return sampler.pilot([int(min(size, at_most)) for size in wanted])

    seeded = not sampler.width  # stored samples know their width, and have no seeds
    room = min(sampler.sizes) >= _MIN_FOR_PAIRED and spec.method == "variational"
    probe = draw(False, PROBE) if seeded else None
    if seeded and sampler.width <= WIDE:
        probe = draw(False)  # the first outputs may have been short ones, such as None
    if sampler.width > WIDE and room:
        return _wide_pilot(sampler, spec, probe, hurry)
    if sampler.width > _MAX_PLUGIN_WIDTH and spec.method == "plugin":
        raise OutsideTheory(f"they have more than {_MAX_PLUGIN_WIDTH:,} dimensions")
    seen = _see(draw(False), spec)
    reader = _choose_reader(seen.read, spec)
    training = spec.method == "variational" and needs_classifier(
        *seen.read, float_bits=spec.float_bits
    )
    rows, paired = PairedRows(sampler), None
    size, width = len(seen.raw[0]), seen.columns.width
    if training and seeded and room and width > 1 and size < _ROWS_AN_ENTRY * width:
        most = max(min(size // 2, 8 * width, _MAX_PAIRED), _FIRST_PAIRED)
        paired = rows.settle(_FIRST_PAIRED, most)

    def fit(trees: bool) -> tuple[Bins, Sides]:
        contrast = rows.contrast(seen.columns) if paired and paired.lined_up else None
        return fit_bins(
            *seen.arranged,
            float_bits=spec.float_bits,
            trees=trees,
            paired=contrast,
            rounding=seen.rounding,
        )

    # A gross leak needs no more training, and `stop_early` should not wait for it.
    fitted = fit(False) if training and hurry else None
    if not (fitted and _far_apart(*fitted)):
        if training and not (paired and paired.settled):
            first, seen = seen, _see(draw(True), spec)
            if reader and seen.columns.metadata.titles != first.columns.metadata.titles:
                reader = _choose_reader(seen.read, spec)
        fitted = fit(training)
    cells, unbiased = fitted
    counting = Counting(seen.columns, cells, reader)
    totals = [counting.tally(side) for side in seen.raw]
    return _finish(counting, totals, rows.sides, unbiased, seen.arranged)


def _far_apart(cells: Bins, unbiased: Sides) -> bool:
    """Whether the cells put the two sides at a total variation of over a half."""
    fit = fit_ratio(cells.count_read(unbiased[0]), cells.count_read(unbiased[1]), cells.positions())
    return float(abs(fit.p - fit.q).sum()) > 1


@dataclass(frozen=True)
class _Seen:
    """The pilot at each step of its way to the cells."""

    raw: Sides
    columns: ColumnMap
    arranged: Sides
    rounding: Rounding | None
    read: Sides


def _see(raw: Sides, spec: Spec) -> _Seen:
    columns = fit_columns(*raw)
    p, q = map(columns, raw)
    rounding = None if spec.float_bits else fit_rounding(p, q)
    return _Seen(raw, columns, (p, q), rounding, (rounding(p), rounding(q)) if rounding else (p, q))


def _wide_pilot(sampler: PairSampler, spec: Spec, probe: Sides | None, hurry: bool) -> Pilot:
    """A few whole rows fix a projection. The rest of the pilot passes through it as it is drawn."""
    samples, rows = min(sampler.sizes), PairedRows(sampler)
    most = max(min(samples // 6, _MAX_PILOT_VALUES // sampler.width), _FIRST_PAIRED)
    first = min(max(2 * _FIRST_PAIRED, samples // 200), 64)
    found = rows.settle(first, min(most, _MAX_PAIRED)) if probe else None
    if not (found and found.lined_up):
        rows.grow(most, shared=False)
        found = rows.contrast(rows.columns())
    columns = rows.columns()
    whole = rows.arranged(columns)
    projection = fit_projection(found, *whole)
    p_size, q_size = (
        min(pilot_size(n, 1, training=False, hurry=hurry), _MAX_REDUCED) for n in sampler.sizes
    )
    parts = list(sampler.parts(([p_size], [q_size]), Reducing(columns, projection)))
    p, q = (concatenate([part.content for at, part in parts if at == side]) for side in (0, 1))
    projection, p, q = projection.pruned(p, q)
    cells, unbiased = fit_bins(
        p,
        q,
        float_bits=spec.float_bits,
        trees=True,
        paired=projection.vouched(found),
        projection=projection,
    )
    examples = whole[0][0], whole[1][0]
    cells = replace(cells, examples=(examples[0].show(0, 4), examples[1].show(0, 4)))
    totals = [Tally(replace(cells, projection=None).count(side), None) for side in (p, q)]
    others = [[*side, probe[i]] if probe else side for i, side in enumerate(rows.sides)]
    return _finish(Counting(columns, cells, None), totals, others, unbiased, examples)


def _finish(
    counting: Counting,
    totals: Sequence[Tally],
    others: Sequence[Sequence[Outputs]],
    unbiased: Sides,
    examples: Sides,
) -> Pilot:
    """`others` are each side's batches that the plug-in must not count."""
    cells, for_cells = counting.cells, replace(counting, reader=None)
    p, q = (
        replace(total, cells=sum((for_cells.tally(each).cells for each in batches), total.cells))
        for total, batches in zip(totals, others, strict=True)
    )
    training = cells.count_read(unbiased[0]), cells.count_read(unbiased[1])
    kept = examples[0].head(), examples[1].head()
    return Pilot(counting, (p, q), training, kept, _bits_warning(cells, kept))


def _bits_warning(cells: Bins, pilot: Sides) -> tuple[str, ...]:
    if not (cells.rounding and cells.rounding.telling):
        return ()
    column, widest = cells.rounding.telling[0], max(pilot, key=lambda side: side.width)
    name = cells.projection.names[column] if cells.projection else widest.column_name(column)
    return (
        f"the last float bits of {name if cells.width > 1 else 'the outputs'} differ by database, "
        "as those of 0.1 + 0.2 and 0.3 do. Values so close were read as one value; whoever sees "
        "the exact bits can tell the databases apart. Set `float_bits: true` to audit that, or "
        "round what is released",
    )


def _choose_reader(pilot: Sides, spec: Spec) -> Frequencies | Grid | None:
    if spec.float_bits or all(map(math.isinf, spec.audited_orders)):
        return None
    try:
        reader = choose_reader(*pilot, kind=spec.kind, points=spec.plugin.grid)
    except OutsideTheory:
        if spec.method == "plugin":
            raise
        return None
    if isinstance(reader, Frequencies) and spec.method != "plugin":
        # Counting categories that hardly ever repeat would cost much and show nothing.
        pilot_size = len(pilot[0])
        if pilot_size > 10_000 and len(pilot[0].distinct) > pilot_size / 2:
            return None
    return reader
