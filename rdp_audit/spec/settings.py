"""From a spec file or dict, plus overrides, to settings with nothing left open."""

import os
import secrets
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pydantic import ValidationError

from rdp_audit.common.limits import MAX_SAMPLES
from rdp_audit.databases.convert import Receives
from rdp_audit.databases.space import Space
from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.mechanisms.builtin.catalog import PAPER_PAIR, make_builtin
from rdp_audit.mechanisms.interface import Mechanism
from rdp_audit.spec.claims import Claim
from rdp_audit.spec.dpsgd import DpSgdSection
from rdp_audit.spec.fields import AUTO
from rdp_audit.spec.mechanism import MechanismSection
from rdp_audit.spec.model import DEFAULT_CONFIDENCE, Plugin, Spec
from rdp_audit.spec.neighbors import Neighbors
from rdp_audit.spec.pairs import OpenedPair, Pair
from rdp_audit.spec.reading_keys import Reading

if TYPE_CHECKING:
    from rdp_audit.files.pair import LoadedPair

_SECTIONS: dict[Any, Any] = {
    None: Spec,
    "mechanism": MechanismSection,
    "pairs": Pair,
    "neighbors": Neighbors,
    "plugin": Plugin,
    "claim": Claim,
    "dpsgd": DpSgdSection,
}
_OTHER_NAMES = {
    "lambda": "orders",
    "n": "samples",
    "rho": "zcdp",
    "mu": "gdp",
    "neighbours": "neighbors",
}


@dataclass(frozen=True)
class Settings:
    spec: Spec
    path: Path | None
    """The spec's file, if it has one."""
    seed: int
    warnings: tuple[str, ...] = ()

    @property
    def folder(self) -> Path:
        """What the spec's paths are relative to."""
        return self.path.parent if self.path else Path()

    @property
    def files(self) -> list[Path]:
        """The spec's own file, its sample files and the files of its databases."""
        samples = [self.locate(each) for pair in self.pairs for each in (pair.p, pair.q)]
        sections: list[Any] = [*self.pairs, *filter(None, [self.spec.neighbors])]
        tables = [path for section in sections for path in section.files(self.folder)]
        return [each for each in (self.path, *samples, *tables) if isinstance(each, Path)]

    @property
    def pairs(self) -> list[Pair]:
        """Those that the spec lists. A built-in with no pair and no search gets the paper's."""
        if self.spec.pairs or self.spec.neighbors:
            return self.spec.pairs or []
        return [Pair.model_construct(**PAPER_PAIR)]  # type: ignore[arg-type]

    def warn(self, warning: str) -> "Settings":
        return replace(self, warnings=(*self.warnings, warning))

    def locate(self, samples: Any) -> Any:
        """A path for a file name; data in memory as it is."""
        is_name = isinstance(samples, str | os.PathLike)
        return self.folder / os.path.expanduser(samples) if is_name else samples

    @property
    def receives(self) -> Receives:
        section = self.spec.mechanism
        return section.receives if section and section.python else "rows"

    @cached_property
    def space(self) -> Space | None:
        """The databases that `neighbors` describes. Its bases are read once, here."""
        neighbors = self.spec.neighbors
        return neighbors.space(self.folder, self.receives) if neighbors else None

    def open(self, pair: Pair) -> OpenedPair:
        """x and x_prime in the form that the mechanism receives."""
        return pair.open(self.folder, self.receives, self.space)

    def samples(self, pair: Pair) -> "LoadedPair":
        """The stored outputs p and q."""
        from rdp_audit.files.pair import load_pair

        return load_pair(self.locate(pair.p), self.locate(pair.q), **pair.reading_keys())

    def inputs(self, pair: Pair) -> dict[str, Any]:
        """A pair as the report shows it."""
        if not pair.is_stored:
            return pair.databases_shown(self.folder)
        located = {"p": self.locate(pair.p), "q": self.locate(pair.q)}
        names = {key: str(v) if isinstance(v, Path) else "<array>" for key, v in located.items()}
        return {**names, **pair.reading_keys()}

    def resolved(self) -> dict[str, Any]:
        """A spec that repeats this audit when run from the same working folder."""
        spec = self.spec
        data = spec.model_dump(exclude={"mechanism", "pairs", "neighbors"}, exclude_none=True)
        data.update(orders=AUTO if spec.is_auto else spec.audited_orders, seed=self.seed)
        if spec.alpha is None:
            data.setdefault("confidence", DEFAULT_CONFIDENCE)
        if spec.neighbors:
            data["neighbors"] = spec.neighbors.resolved(self.folder)
        if self.pairs:
            data["pairs"] = [self.inputs(pair) for pair in self.pairs]
        if spec.mechanism is None or (spec.is_timed and spec.samples == MAX_SAMPLES):
            del data["samples"]
        if spec.mechanism is None:
            return data
        return {"mechanism": spec.mechanism.resolved(self.folder), **data}

    def mechanism(self, *, local: bool = True) -> Mechanism | None:
        """None where the pairs are sample files."""
        section = self.spec.mechanism
        return None if section is None else section.build(self.folder, local=local)


def load_settings(source: Any, overrides: Mapping[str, Any]) -> Settings:
    """`source` is a path or a mapping. Overrides that are None are ignored."""
    overrides = {key: value for key, value in overrides.items() if value is not None}
    place: Callable[[Sequence[Any]], str] = lambda keys: ""  # noqa: E731
    warnings: tuple[str, ...] = ()
    if isinstance(source, Mapping):
        data, path = dict(source), None
    elif isinstance(source, str | os.PathLike):
        from rdp_audit.spec.yaml_file import read_spec_file

        file = read_spec_file(Path(source))
        data, path, place = dict(file.data), file.path, file.place
        warnings += file.warnings
    else:
        raise InputError(f"a spec is a path or a dict, not {type(source).__name__}")
    if "alpha" in overrides or "confidence" in overrides:
        data = {key: value for key, value in data.items() if key not in ("alpha", "confidence")}
    if data.get("plugin", {}) is None:
        del data["plugin"]
    if isinstance(data.get("plugin"), dict) and isinstance(overrides.get("plugin"), dict):
        overrides["plugin"] = {**data["plugin"], **overrides["plugin"]}
    try:
        spec = Spec.model_validate({**data, **overrides})
    except ValidationError as error:
        raise InputError(_explain(error, place, overrides)) from None
    if spec.mechanism and spec.mechanism.name is not None:
        try:
            make_builtin(spec.mechanism.name, spec.mechanism.params)
        except InputError as error:
            raise InputError(_at(place(["mechanism"]), str(error))) from None
    if "orders" in overrides and "claim" not in overrides and not spec.is_auto:
        spec, skipped = _narrow_claim(spec)
        warnings += skipped
    if spec.mechanism is None and "samples" in spec.model_fields_set:
        warnings += ("samples is ignored, since sample files are always used whole",)
    seed = secrets.randbelow(2**32) if spec.seed is None else spec.seed
    return Settings(spec, path, seed, warnings)


def estimate_settings(p: Any, q: Any, options: Mapping[str, Any]) -> Settings:
    """A one-pair spec. The plug-in's keys may stand beside the others."""
    given = {key: value for key, value in options.items() if value is not None}
    for key in ("mechanism", "pairs", "neighbors", "samples"):
        if key in given:
            raise InputError(f"estimate takes no '{key}': it uses all of p and q")
    plugin = {key: given.pop(key) for key in Plugin.model_fields if key in given}
    pair = {"p": p, "q": q, **{key: given.pop(key) for key in Reading.model_fields if key in given}}
    given.setdefault("direction", "both" if "claim" in given or given.get("one_run") else "forward")
    return load_settings({"pairs": [pair], "plugin": plugin}, given)


def _narrow_claim(spec: Spec) -> tuple[Spec, tuple[str, ...]]:
    """Orders given as an override replace those of an `rdp` claim, and the user is told."""
    rdp = spec.claim.rdp if spec.claim else None
    skipped = [order for order in rdp or () if order not in (spec.orders or ())]
    if not (spec.claim and rdp and skipped):
        return spec, ()
    kept = {order: value for order, value in rdp.items() if order not in skipped}
    claim = Claim.model_validate({"rdp": kept, "relation": spec.claim.relation}) if kept else None
    listed = ", ".join(f"{order:g}" for order in skipped)
    warning = f"the claim at order {listed} was not checked, since other orders were asked for"
    return spec.model_copy(update={"claim": claim}), (warning,)


def _explain(
    error: ValidationError, place: Callable[[Sequence[Any]], str], overrides: Mapping[str, Any]
) -> str:
    """One message. An unknown key comes first, since it tends to cause the other errors."""
    unknown = ("extra_forbidden", "invalid_key")
    problem = min(error.errors(), key=lambda each: each["type"] not in unknown)
    keys = [key for key in problem["loc"] if key != "[key]" and "[" not in str(key)[1:]]
    where = "" if keys and keys[0] in overrides else place(keys)
    if problem["type"] in unknown:
        return _at(where, _unknown_key(problem["loc"]))
    message = problem["msg"].removeprefix("Value error, ")
    if problem["type"] == "model_type":
        section = _SECTIONS.get(keys[-1], _SECTIONS[keys[0]])
        message = f"must hold keys, such as {next(iter(section.model_fields))}"
    elif message.startswith("Input should"):
        message = f"must{message.removeprefix('Input should')}, not {problem['input']!r:.60}"
    path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in keys)[1:]
    return _at(where, _at(path, message))


def _unknown_key(keys: Sequence[Any]) -> str:
    key, section = str(keys[-1]), keys[0] if len(keys) > 1 else None
    section = keys[-2] if len(keys) > 2 and keys[-2] in _SECTIONS else section
    known = _SECTIONS[section].model_fields
    homes = [name for name, model in _SECTIONS.items() if key in model.model_fields]
    if key.partition(":")[0] in known:
        hint = "put a space after the colon"
    elif _OTHER_NAMES.get(key) in known:
        hint = f"did you mean '{_OTHER_NAMES[key]}'?"
    elif homes:
        hint = f"it belongs under '{homes[0]}'" if homes[0] else "it belongs at the top level"
    else:
        hint = did_you_mean(key, known)
    return f"unknown key '{key:.60}'{f' under {section}' if section else ''}; {hint}"


def _at(place: str, message: str) -> str:
    return f"{place}: {message}" if place else message
