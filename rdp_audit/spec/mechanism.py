"""The spec's `mechanism`: a built-in, a Python function or a command."""

import shlex
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from rdp_audit.databases.convert import Receives
from rdp_audit.mechanisms.builtin.catalog import default_params, make_builtin
from rdp_audit.mechanisms.interface import Mechanism
from rdp_audit.spec.fields import TEXT, Positive, Section, as_list, one_or_many


class MechanismSection(Section):
    """One of name, python and command."""

    name: str | None = Field(None, description="A built-in: see `rdp-audit mechanisms`.")
    python: Annotated[Any, TEXT] = Field(
        None,
        description="file.py:name or package.module:name, where the name is a function, a class "
        "or Class.method. This runs code.",
    )
    command: Annotated[list[str], one_or_many({"type": ["string", "number"]})] | None = Field(
        None, min_length=1, description="A program and its arguments. This runs code."
    )
    params: dict[str, Any] = Field(default_factory=dict)
    init: dict[str, Any] = Field(
        default_factory=dict, description="The constructor's arguments, where python is a class."
    )
    batch: bool | None = Field(
        None, description="With false, one call gives one output, and `size` is the code's own."
    )
    on_error: Literal["fail", "output"] = Field(
        "fail", description="With output, an exception's type is one more outcome."
    )
    receives: Receives = Field("rows", description="The form in which a function gets a table.")
    ignore: list[Literal["order", "labels", "shape"]] = Field(
        default_factory=list, description="Parts of an output that are not released."
    )
    timeout: Positive = Field(60.0, description="Seconds allowed for one call of users' code.")
    folder: str | None = Field(
        None, description="Where python and command are looked up; the spec's folder by default."
    )
    ship: Annotated[list[str], one_or_many({"type": "string"})] = Field(
        default_factory=list, description="More files, folders or patterns for Dask workers."
    )

    @field_validator("ship", mode="before")
    @classmethod
    def _paths(cls, ship: Any) -> Any:
        listed = [] if ship is None else as_list(ship)
        return [str(each) if isinstance(each, Path) else each for each in listed]

    @field_validator("command", mode="before")
    @classmethod
    def _words(cls, command: Any) -> Any:
        if command is None:
            return None
        words = shlex.split(command) if isinstance(command, str) else as_list(command)
        if any(isinstance(word, list | dict | None) or "\0" in str(word) for word in words):
            raise ValueError("must be a list of words")
        return [str(word).lower() if isinstance(word, bool) else str(word) for word in words]

    @field_validator("params", "init", mode="before")
    @classmethod
    def _no_params(cls, params: Any) -> Any:
        return {} if params is None else params

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(each is not None for each in (self.name, self.python, self.command)) != 1:
            raise ValueError("give exactly one of name, python and command")
        if not (isinstance(self.python, str | None) or callable(self.python)):
            raise ValueError("python must be file.py:function or package.module:function")
        if self.init and self.python is None:
            raise ValueError("init is for a Python class; use params")
        return self

    def build(self, spec_folder: Path, *, local: bool = True) -> Mechanism:
        """`local` says that a command must exist on this machine."""
        if self.name is not None:
            return make_builtin(self.name, self.params)

        from rdp_audit.mechanisms.command import CommandMechanism, check_program
        from rdp_audit.mechanisms.loading import parse_reference
        from rdp_audit.mechanisms.python import PythonMechanism

        folder = spec_folder / (self.folder or "")
        options: dict[str, Any] = {
            "params": self.params,
            "errors_are_outputs": self.on_error == "output",
            "timeout": self.timeout,
            "ignore": frozenset(self.ignore),
            "batch": self.batch,
            "folder": str(folder.absolute()),
            "ship": tuple(self.ship),
        }
        if self.command is not None:
            if local:
                check_program(self.command, folder)
            return CommandMechanism(tuple(self.command), **options)
        target = self.python if callable(self.python) else parse_reference(self.python, folder)
        return PythonMechanism(target, self.receives, self.init, **options)

    def resolved(self, spec_folder: Path) -> dict[str, Any]:
        """The section with nothing left to a default or to the spec's place."""
        if self.name:
            return {"name": self.name, "params": {**default_params(self.name), **self.params}}
        data = {key: value for key, value in self if value is not None}
        if callable(self.python):
            return data
        return {**data, "folder": str(spec_folder / (self.folder or ""))}
