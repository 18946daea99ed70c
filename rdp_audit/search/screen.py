"""Draw databases in rounds of shared seeds, and score the pairs that they form."""

from collections.abc import Mapping, Sequence
from zlib import crc32

import numpy as np

from rdp_audit.databases.plans import Plan
from rdp_audit.databases.sides import Side, sides
from rdp_audit.databases.space import Space
from rdp_audit.databases.writing import build
from rdp_audit.estimators.bins.binning import fit_reader
from rdp_audit.estimators.bins.wide import WIDE
from rdp_audit.outputs.stacked import Outputs
from rdp_audit.sampling.drawn import SearchSampler
from rdp_audit.search.means import ColumnMeans, column_means
from rdp_audit.search.scoring import Goal, Score, better_of, score_bins, score_means

_CLEAR = 1.5  # Such a score leaves the measured bound room to spare.
_REFERENCE_ROWS = 8
_MIN_ROWS, _MIN_WIDE_ROWS = 3, 16
_ROWS_FOR_BINS = 48  # With fewer outputs of each database, counts in bins show nothing.
_ROWS_FOR_MEANS = 256  # With more, the means show nothing that the bins do not.
_MIN_FITS, _OUTPUTS_A_FIT = 5, 120  # A round earns one fit by so many outputs a column.
_MAX_VALUES = 2**23  # This limits the values of one database in a round.
_MAX_KEPT = 2**24  # This limits the values that are in memory at once.


class Screen:
    """Holds the outputs of the current round, so that a database in many plans is drawn once."""

    def __init__(self, space: Space, goal: Goal, sampler: SearchSampler) -> None:
        self.space, self.goal, self.sampler = space, goal, sampler
        self.spent = self.rounds = self.rows = 0
        self.scores: dict[Plan, Score] = {}
        """The latest score of every plan that was looked at."""
        self.moved = False
        """Whether any two databases have clearly given different outputs."""
        self.unshared = 1.0
        """The share of the outputs' noise that shared seeds do not cancel, as last seen."""
        self.width = 1
        self._reference = Outputs(np.empty((0, 1)))
        self._kept: dict[Side, Outputs] = {}
        self._binned: dict[tuple[int, int], Score] = {}

    def start(self, database: Side) -> None:
        """Learn how wide and how noisy outputs are, from any one database."""
        self.begin(_REFERENCE_ROWS, fewest=_REFERENCE_ROWS)
        self._reference = self.draw([database])[database]

    @property
    def fewest_rows(self) -> int:
        """For scoring a pair. A wide output needs some rows to learn its projection from."""
        return _MIN_WIDE_ROWS if self.width > WIDE else _MIN_ROWS

    def begin(self, rows: float, *, fewest: int = 0) -> None:
        """Start a round of about this many outputs of each database."""
        self.rounds += 1
        most = min(_MAX_VALUES // self.width, self.goal.samples)
        self.rows = max(int(min(rows, most)), fewest or self.fewest_rows)
        self._kept, self._binned = {}, {}

    def refutes(self, plan: Plan) -> bool:
        """Whether the plan's latest score clearly refutes the claim."""
        return self.goal.claimed and self.scores[plan].low > _CLEAR

    def draw(self, databases: Sequence[Side]) -> dict[Side, Outputs]:
        """This round's outputs of these databases. Each is built only when its turn comes."""
        drawn = {each: self._kept[each] for each in databases if each in self._kept}
        missing = [each for each in dict.fromkeys(databases) if each not in drawn]
        built = (build(self.space, each) for each in missing)
        results = self.sampler.draw(built, self.rows, self.rounds) if missing else ()
        for database, outputs in zip(missing, results, strict=True):
            drawn[database] = outputs
            self.spent += len(outputs)
            self.width = max(self.width, outputs.width)
        older = [item for item in self._kept.items() if item[0] not in drawn]
        self._kept = dict([*drawn.items(), *older][: self._room])
        return drawn

    def means(self, batches: Sequence[Outputs]) -> ColumnMeans:
        table = column_means(batches, self._reference)
        self.moved |= table.differ
        if len(batches) > 2:
            self.unshared = table.typical_unshared
        return table

    def look(self, plans: Sequence[Plan]) -> dict[Plan, Score]:
        """Score these plans in the current round."""
        found: dict[Plan, Score] = {}
        at_once = self._room // 2
        for start in range(0, len(plans), at_once):
            found |= self._look_at_once(plans[start : start + at_once])
        self.scores |= found
        self.moved |= any(score.differs for score in found.values())
        return found

    @property
    def _room(self) -> int:
        """How many databases' outputs fit in memory."""
        return max(_MAX_KEPT // (self.rows * self.width), 2)

    def _look_at_once(self, plans: Sequence[Plan]) -> dict[Plan, Score]:
        both = {plan: sides(self.space, plan) for plan in plans}
        drawn = self.draw([database for each in both.values() for database in each])
        if self.width > WIDE and self.rows >= _MIN_WIDE_ROWS:
            return {plan: self._score_wide(drawn[x], drawn[y]) for plan, (x, y) in both.items()}
        # Fitting bins must not take far longer than a fast mechanism takes to fill them.
        fits = max(len(drawn) * self.rows // (_OUTPUTS_A_FIT * self.width), _MIN_FITS)
        if self.rows >= _ROWS_FOR_MEANS and fits >= len(plans):
            return self._score_by_bins(both, drawn, fits)
        table = self.means([outputs[:_ROWS_FOR_MEANS] for outputs in drawn.values()])
        row = {database: index for index, database in enumerate(drawn)}
        scores = {p: score_means(table, row[x], row[y], self.goal) for p, (x, y) in both.items()}
        if self.rows >= _ROWS_FOR_BINS:
            best_first = dict(sorted(both.items(), key=lambda item: -scores[item[0]].hope))
            for plan, score in self._score_by_bins(best_first, drawn, fits).items():
                scores[plan] = better_of(scores[plan], score)
        return scores

    def _score_wide(self, p: Outputs, q: Outputs) -> Score:
        """Each pair needs a projection of its own, which the first outputs are spent on."""
        training = len(p) // 4
        reader = fit_reader(p[:training], q[:training])
        p, q = reader(p[training:]), reader(q[training:])
        table = column_means([p, q], reader(self._reference))
        self.moved |= table.differ
        score = score_means(table, 0, 1, self.goal)
        return better_of(score, score_bins(p, q, self.goal)) if len(p) >= _ROWS_FOR_BINS else score

    def _score_by_bins(
        self,
        plans: Mapping[Plan, tuple[Side, Side]],
        drawn: Mapping[Side, Outputs],
        fits: int,
    ) -> dict[Plan, Score]:
        """As many of the plans, from the first on, as this many fits of bins are enough for."""
        # On shared seeds many databases give the very same outputs, which need bins once.
        digests = {database: _digest(outputs) for database, outputs in drawn.items()}
        scores, limit = {}, len(self._binned) + fits
        for plan, (x, x_prime) in plans.items():
            key = digests[x], digests[x_prime]
            if key not in self._binned and len(self._binned) < limit:
                self._binned[key] = score_bins(drawn[x], drawn[x_prime], self.goal)
            if key in self._binned:
                scores[plan] = self._binned[key]
        return scores


def _digest(outputs: Outputs) -> int:
    digest = 0
    for part in (outputs.numbers, outputs.tags, outputs.excess, outputs.path_ids):
        if part is not None:
            digest = crc32(np.ascontiguousarray(part).data, digest)
    return digest
