"""What the runner tells whoever is watching. The command line draws it."""


class Progress:
    """Ignores everything."""

    def begin(self, stage: str, outputs: int) -> None:
        """A stage starts that will draw this many outputs."""

    def advance(self, outputs: int) -> None:
        """That many more are done."""


SILENT = Progress()
