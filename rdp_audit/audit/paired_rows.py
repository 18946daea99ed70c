"""Pilot rows that both databases draw on the same seeds. They are never scored."""

from dataclasses import dataclass, field

from rdp_audit.estimators.bins.paired import Contrast, contrast
from rdp_audit.outputs.arranging import ColumnMap
from rdp_audit.outputs.columns import fit_columns
from rdp_audit.outputs.table import Outputs, concatenate
from rdp_audit.sampling.sampler import PairSampler


@dataclass
class PairedRows:
    """Each side's batches, which are kept apart so that wide rows are not copied."""

    sampler: PairSampler
    sides: tuple[list[Outputs], list[Outputs]] = field(default_factory=lambda: ([], []))

    def grow(self, size: int, *, shared: bool) -> None:
        missing = max(0, size - sum(map(len, self.sides[0])))
        # A seed for each row: within a chunk, one record more can shift the later rows' stream.
        blocks = [1] * missing if shared else [missing]
        parts = list(self.sampler.parts((blocks, blocks), None, shared)) if missing else []
        for side, part in sorted(parts, key=lambda each: each[1].block):
            self.sides[side].append(part.content)

    def settle(self, first: int, most: int) -> Contrast:
        """Double the rows for as long as the seeds line up and the direction still moves."""
        size = min(first, most)
        while True:
            self.grow(size, shared=True)
            found = self.contrast(self.columns())
            if found.settled or not found.lined_up or size >= most:
                return found
            size = 2 * size if 3 * size <= most else most

    def columns(self) -> ColumnMap:
        batches = [*self.sides[0], *self.sides[1]]
        forms = {(each.width, *set(each.layout_ids().tolist())) for each in batches}
        if len(forms) == 1 and all(each.tags is None for each in batches):
            return fit_columns(self.sides[0][0], self.sides[1][0])  # the others say no more
        return fit_columns(*map(concatenate, self.sides))

    def arranged(self, columns: ColumnMap) -> list[list[Outputs]]:
        return [[columns(each).with_width(columns.width) for each in side] for side in self.sides]

    def contrast(self, columns: ColumnMap) -> Contrast:
        p, q = ([row for each in side for row in each.numbers] for side in self.arranged(columns))
        return contrast(p, q)
