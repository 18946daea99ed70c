"""Stored outputs, readable in pieces."""

from dataclasses import dataclass
from typing import Protocol

from rdp_audit.outputs.stacked import Outputs


class OutputTable(Protocol):
    """Rows of outputs. `read` is called from several threads, and again for the same rows."""

    @property
    def rows(self) -> int: ...

    @property
    def width(self) -> int: ...

    def read(self, start: int, stop: int) -> Outputs: ...


@dataclass(frozen=True)
class MemoryTable:
    outputs: Outputs

    @property
    def rows(self) -> int:
        return len(self.outputs)

    @property
    def width(self) -> int:
        return self.outputs.width

    def read(self, start: int, stop: int) -> Outputs:
        return self.outputs[start:stop]
