"""What an audit tells whoever is watching. The command line draws it."""

from collections.abc import Callable


class Progress:
    """Ignores everything."""

    def begin(self, stage: str, outputs: int, seconds: float | None = None) -> None:
        """Work starts that will draw at most this many outputs, in at most these seconds."""

    def advance(self, outputs: int, calls: int = 0, seconds: float = 0.0) -> None:
        """That many more are done. They took these calls of users' code, and these seconds."""

    def show(self, stage: str, bound: Callable[[], str] | None = None) -> None:
        """`bound` puts the bound so far in words. It takes a moment, so call it only to show it."""


SILENT = Progress()
