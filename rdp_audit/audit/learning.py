"""What earlier blocks have taught: the bins, and how each database fills them.

Every block joins the training data once it has been scored, and the bins are refitted as that data
grows. When more would hardly improve them they are frozen, the rows are dropped, and workers return
counts alone, so that memory stays flat. Nothing here can make a bound wrong, because what scores a
block is always fitted before the block is drawn.
"""

from dataclasses import dataclass, field, replace

import numpy as np

from rdp_audit.audit.counting import BinCounter, Phase, Tally
from rdp_audit.audit.plugin import fit_histogram, plain_reader
from rdp_audit.audit.schedule import MAX_TRAINING_VALUES, training_size
from rdp_audit.estimators.bins.binning import Reader, Records, fit_binning, fit_reader
from rdp_audit.estimators.bins.choice import Cost
from rdp_audit.estimators.bins.partition import needs_classifier
from rdp_audit.estimators.bins.ratio import fit_ratio
from rdp_audit.estimators.bins.wide import WIDE
from rdp_audit.estimators.variational.renyi import Past
from rdp_audit.outputs.stacked import Array, Outputs, Sides, concatenate
from rdp_audit.spec.model import Spec

_NO_OUTPUTS = Tally(0, np.zeros(0, np.int64))
_REFIT_GROWTH = 1.4  # Bins are refitted when the training data has grown by this factor.
_LEAST_SHARE = 1 / 8  # Fewer of a fixed number of samples are not worth a second fit.
_MIN_ROWS_FOR_TREES = 4_000
_FIRST_SHARED, _MAX_SHARED = 4, 256
_SAMPLES_FOR_A_SHIFT = 5_000  # So many for each column find a shift without shared seeds.


@dataclass(frozen=True)
class Learned:
    counter: BinCounter = field(default_factory=BinCounter)
    totals: tuple[Tally, Tally] = (_NO_OUTPUTS, _NO_OUTPUTS)
    """Of all independent outputs so far."""
    held_out: Array = field(default_factory=lambda: np.zeros((2, 0), np.int64))
    """Each database's counts, less those of rows that the bins were tuned to tell apart."""
    shared: Sides | None = None
    """Outputs on shared seeds. They show the direction of a shift, and are never scored."""
    examples: tuple[Outputs, ...] = ()
    """Each database's first outputs, as the reader gives them."""
    fitted_on: int = 0
    """How many outputs of each database the bins were fitted to; 0 if they need a new fit."""
    goal: int = 0
    """How many they will be frozen at."""
    has_classifier: bool = False
    projection_rows: int = 0
    """How many of the first rows the projection of a wide output was tuned to."""

    @property
    def seen(self) -> int:
        return min(self.totals[0].size, self.totals[1].size)

    @property
    def shared_rows(self) -> int:
        return len(self.shared[0]) if self.shared else 0

    @property
    def drawn(self) -> int:
        """How many samples of each database are spent, with those on shared seeds."""
        return self.seen + self.shared_rows

    @property
    def is_growing(self) -> bool:
        return self.counter.phase is Phase.GROWING

    @property
    def is_frozen(self) -> bool:
        return self.counter.phase is Phase.FROZEN

    @property
    def training_outputs(self) -> list[tuple[Outputs, ...]]:
        """Each database's chunks as the mechanism gave them, while those are kept."""
        return [total.rows if self.is_growing else () for total in self.totals]

    def past(self) -> Past:
        assert self.counter.binning is not None
        positions = self.counter.binning.bins.positions()
        p, q = self.held_out
        return Past(self.held_out, positions, fit_ratio(p, q, positions))

    def with_block(self, p: Tally, q: Tally) -> "Learned":
        totals = (self.totals[0] + p, self.totals[1] + q) if self.seen else (p, q)
        return replace(self, totals=totals, held_out=self.held_out + np.array([p.counts, q.counts]))

    def with_shared(self, more: Sides) -> "Learned":
        if self.shared:
            more = concatenate([self.shared[0], more[0]]), concatenate([self.shared[1], more[1]])
        return replace(self, shared=more, fitted_on=0)


def needs_refit(learned: Learned, spec: Spec, samples: int) -> bool:
    seen, fitted_on = learned.seen, learned.fitted_on
    if not seen or learned.is_frozen:
        return False
    if not fitted_on or seen >= learned.goal:
        return True
    has_grown = seen >= _REFIT_GROWTH * fitted_on
    return has_grown and (spec.is_sequential or seen >= _LEAST_SHARE * samples)


def shared_rows_wanted(learned: Learned, spec: Spec, samples: int) -> int:
    """How many more outputs to draw on shared seeds: doubling, for as long as that helps."""
    binning, have = learned.counter.binning, learned.shared_rows
    if not (binning and learned.has_classifier and learned.is_growing):
        return 0
    shift, width = binning.reader.shift, learned.totals[0].rows[-1].width
    # A sequential audit may end at any time, so it can count only on the samples that it has.
    certain = learned.seen if spec.is_sequential else samples
    if width == 1 or samples < 4 * _FIRST_SHARED or certain >= _SAMPLES_FOR_A_SHIFT * width:
        return 0
    if have and (shift is None or shift.settled):
        return 0
    # They are taken from the samples that could be scored, and are kept whole in memory.
    most = min(_MAX_SHARED, 8 * width, samples // 6, MAX_TRAINING_VALUES // width)
    wanted = max(min(2 * have, most), _FIRST_SHARED)
    # A gross leak in a short vector should fall before any call is spent here.
    is_early = spec.is_sequential and wanted > learned.seen * min(width / 32, 1)
    return 0 if is_early else max(wanted - have, 0)


def refit(learned: Learned, spec: Spec, samples: int, records: Records) -> Learned:
    """Fit new bins to all the training data."""
    rows = concatenate(learned.totals[0].rows), concatenate(learned.totals[1].rows)
    width = max(rows[0].width, rows[1].width)
    phase, binning = learned.counter.phase, learned.counter.binning
    if binning and phase is Phase.PROJECTED:
        reader, projection_rows, (p, q) = binning.reader, learned.projection_rows, rows
    else:
        reader, projection_rows = _fit_reader(rows, learned.shared, spec, records)
        p, q = map(reader, rows)

    has_classifier = spec.method != "plugin" and needs_classifier(p, q, float_bits=spec.float_bits)
    is_settled = bool(reader.shift and reader.shift.settled)
    goal = training_size(
        samples, max(p.width, q.width, width), classifier=has_classifier and not is_settled
    )
    if reader.projection and (is_settled or 2 * learned.seen * width >= MAX_TRAINING_VALUES):
        # The projection is fixed from here on, so that later outputs can be reduced as they come.
        phase, goal = Phase.PROJECTED, training_size(samples, p.width, classifier=False)
    if learned.seen >= 0.9 * goal:
        phase = Phase.FROZEN

    # Trees take seconds, which only bins that will count many samples repay.
    is_long = spec.is_sequential and learned.seen >= _MIN_ROWS_FOR_TREES
    wants_trees = has_classifier and (phase is Phase.FROZEN or is_long)
    binning, held_out = fit_binning(
        reader,
        p[projection_rows:],
        q[projection_rows:],
        float_bits=spec.float_bits,
        most_cost=Cost.HIGH if wants_trees else Cost.MEDIUM,
    )
    histogram = fit_histogram(binning, p, q, spec) if phase is Phase.FROZEN else None
    counter, given = BinCounter(binning, phase, histogram), learned.training_outputs
    return replace(
        learned,
        counter=counter,
        totals=(counter.tally_read(p, given[0]), counter.tally_read(q, given[1])),
        held_out=np.array(held_out),
        examples=(p.head(), q.head()),
        fitted_on=learned.seen,
        goal=goal,
        has_classifier=has_classifier,
        projection_rows=projection_rows,
    )


def _fit_reader(
    rows: Sides, shared: Sides | None, spec: Spec, records: Records
) -> tuple[Reader, int]:
    """The reader, and how many of the first rows it was tuned to tell apart."""
    p, q = rows
    if spec.method == "plugin":
        return plain_reader(p, q), 0
    if max(p.width, q.width) <= WIDE:
        return fit_reader(p, q, shared=shared, records=records), 0
    # A projection separates the rows that it was fitted to, so some are left for the bins.
    first = max(3 * min(len(p), len(q)) // 4, 1)
    reader = fit_reader(p[:first], q[:first], shared=shared, records=records)
    return reader, first if reader.projection and not reader.shift else 0
