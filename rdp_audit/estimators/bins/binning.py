"""The one way from outputs to bins, for the search and the measurement alike.

It has two steps. A `Reader` puts each output's values in fixed columns, projects a very wide output
onto a few numbers, and adds summaries of its tables and texts. `Bins` then partition what the
reader gives. The steps are fitted apart so that wide outputs need not be kept whole once the
projection is fixed.

A poor fit loosens a bound, but cannot make it wrong, as long as an output's bin depends on that
output alone. So whatever is applied after the fit must give the same bits for a row in any batch,
whatever the batch's other rows, its padded width, its number type and its memory order.
"""

from dataclasses import dataclass, field

from rdp_audit.estimators.bins.choice import Cost
from rdp_audit.estimators.bins.paired import Contrast, contrast
from rdp_audit.estimators.bins.partition import Bins, fit_bins
from rdp_audit.estimators.bins.score import FitOptions
from rdp_audit.estimators.bins.summaries import Summaries, fit_summaries
from rdp_audit.estimators.bins.summaries.bags import Records as Records
from rdp_audit.estimators.bins.wide import WIDE, Projection, fit_projection
from rdp_audit.outputs.stacked import Array, Outputs, Sides
from rdp_audit.outputs.vocabulary import Vocabulary
from rdp_audit.outputs.vocabulary_fit import fit_vocabulary


@dataclass(frozen=True, eq=False)
class Reader:
    """A fixed function from an output to a short row in which each column has one meaning."""

    vocabulary: Vocabulary
    summaries: Summaries = field(default_factory=Summaries)
    projection: Projection | None = None
    shift: Contrast | None = None
    """What outputs drawn on shared seeds say of the columns, if the seeds lined up."""

    def __call__(self, outputs: Outputs) -> Outputs:
        arranged, width = self.vocabulary(outputs), self.vocabulary.width
        summaries = self.summaries(outputs, arranged)
        if self.projection:
            arranged, width = self.projection(arranged), len(self.projection.titles)
        return self.summaries.in_front(summaries, arranged, width)


@dataclass(frozen=True, eq=False)
class Binning:
    """A partition of all possible outputs. An output's bin depends on that output alone."""

    reader: Reader
    bins: Bins

    def count(self, outputs: Outputs) -> Array:
        return self.bins.count(self.reader(outputs))

    def locate(self, outputs: Outputs) -> Array:
        return self.bins.locate(self.reader(outputs))


def fit_reader(
    p: Outputs, q: Outputs, *, shared: Sides | None = None, records: Records = ()
) -> Reader:
    """Fit a reader to training outputs of the two databases.

    `shared` are further outputs, where row i of both databases was drawn on one seed. `records` are
    those in which the databases differ, and tables among the outputs are searched for rows like
    them.
    """
    vocabulary = fit_vocabulary(p, q)
    summaries, width = fit_summaries(p, q, vocabulary, records), vocabulary.width

    def contrast_of(sides: Sides) -> tuple[Contrast, Sides]:
        rows = min(map(len, sides))
        first, second = (vocabulary(side[:rows]).with_width(width) for side in sides)
        return contrast(first.numbers, second.numbers), (first, second)

    found = None
    if shared and width > 1:
        found, arranged = contrast_of(shared)
        found = found if found.lined_up else None
    if width <= WIDE or min(len(p), len(q)) < 2:
        return Reader(vocabulary, summaries, shift=found)
    if found is None:
        found, arranged = contrast_of((p, q))
    projection = fit_projection(found, *arranged)
    return Reader(vocabulary, summaries, projection, projection.project_contrast(found))


def fit_binning(
    reader: Reader,
    p: Outputs,
    q: Outputs,
    *,
    float_bits: bool,
    most_cost: Cost | None = Cost.MEDIUM,
) -> tuple[Binning, tuple[Array, Array]]:
    """Fit bins to outputs that have passed through `reader`.

    The second result holds each database's counts of training rows. Rules that were not trained on
    them placed them, so later counts will be much alike. That is not so if `most_cost` is None,
    which fits just one rule, for a search that fits bins to hundreds of pairs.
    """
    options = FitOptions(float_bits, most_cost, reader.shift, reader.summaries.group_sizes)
    bins, held_out = fit_bins(p, q, options)
    return Binning(reader, bins), held_out
