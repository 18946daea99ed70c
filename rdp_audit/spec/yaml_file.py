"""Read a spec's YAML: safely, within limits, and with a line for every mistake."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import yaml

from rdp_audit.common.limits import MAX_SPEC_BYTES, MAX_SPEC_DEPTH, MAX_SPEC_NODES
from rdp_audit.errors import InputError
from rdp_audit.files.decoding import decode_text
from rdp_audit.spec.yaml_labels import TAG, keep_labels

_DIGITS = "[0-9][0-9_]*"
# YAML 1.1, which PyYAML follows, reads 5e6 as text, 010 as eight and 1:30 as ninety.
_NUMBERS = {
    "int": rf"[-+]?{_DIGITS}|0x[0-9a-fA-F]+",
    "float": rf"[-+]?({_DIGITS}(\.[0-9_]*)?|\.{_DIGITS})([eE][-+]?[0-9]+)?"
    r"|[-+]?\.?(inf|Inf|INF|[iI]nfinity)|\.(nan|NaN|NAN)",
}
_Base: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class _Loader(_Base):
    """A safe loader with the numbers above. Dates stay the text that they were written as."""

    yaml_implicit_resolvers = {  # noqa: RUF012
        first: [(tag, rule) for tag, rule in rules if tag[len(TAG) :] in ("bool", "null", "merge")]
        for first, rules in _Base.yaml_implicit_resolvers.items()
    }


def _construct_int(loader: Any, node: yaml.ScalarNode) -> int:
    return int(node.value.replace("_", ""), 16 if node.value.startswith("0x") else 10)


def _construct_float(loader: Any, node: yaml.ScalarNode) -> float:
    return float(re.sub(r"_|\.(?=[iInN])", "", node.value))


for _name, _construct in (("int", _construct_int), ("float", _construct_float)):
    _Loader.add_implicit_resolver(
        TAG + _name, re.compile(f"^(?:{_NUMBERS[_name]})$"), list("-+0123456789.iI")
    )
    _Loader.add_constructor(TAG + _name, _construct)


@dataclass(frozen=True)
class SpecFile:
    path: Path
    data: dict[Any, Any]
    root: yaml.Node
    warnings: tuple[str, ...]

    def place(self, keys: Sequence[Any]) -> str:
        """The file, and the line of the deepest of these keys that is in it."""
        node, line = self.root, None
        for key in keys:
            if isinstance(node, yaml.MappingNode):
                found = [entry for entry in node.value if entry[0].value == str(key)]
            elif isinstance(node, yaml.SequenceNode) and isinstance(key, int):
                found = [(item, item) for item in node.value[key : key + 1]]
            else:
                found = []
            if not found:
                break
            line, node = found[-1][0].start_mark.line + 1, found[-1][1]
        return f"{self.path}, line {line}" if line else str(self.path)


def read_spec_file(path: Path) -> SpecFile:
    text = _read_text(path)
    try:
        _check_size(text)
        loader = _Loader(text)
        root = loader.get_single_node()
        if not isinstance(root, yaml.MappingNode):
            problem = "is empty" if root is None else "must hold keys such as `mechanism:`"
            raise InputError(f"the spec {path} {problem}; `rdp-audit init` writes an example")
        warnings = tuple(f"{path}, line {line}: {text}" for line, text in keep_labels(root))
        _check_duplicates(root, set())
        return SpecFile(path, loader.construct_document(root), root, warnings)
    except yaml.MarkedYAMLError as error:
        raise InputError(f"{path}, {_explain(error, text)}") from None
    except InputError:
        raise
    except (yaml.YAMLError, ValueError, LookupError, TypeError, AttributeError) as error:
        # PyYAML lets these through for a malformed value under an explicit tag, as in `!!int x`.
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None


def _read_text(path: Path) -> str:
    try:
        with open(path, "rb") as stream:
            data = stream.read(MAX_SPEC_BYTES + 1)
    except FileNotFoundError:
        raise InputError(f"the spec {path} does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(
            f"cannot read the spec {path}: {getattr(error, 'strerror', error)}"
        ) from None
    if len(data) > MAX_SPEC_BYTES:
        raise InputError(f"the spec {path} is larger than the limit of {MAX_SPEC_BYTES >> 20} MB")
    # Text pasted from a web page is often indented or spaced with no-break spaces.
    text = decode_text(data, str(path))
    return re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda indent: " " * len(indent[0]), text)


def _refuse(problem: str, mark: Any) -> yaml.MarkedYAMLError:
    return yaml.MarkedYAMLError(problem=problem, problem_mark=mark)


def _check_size(text: str) -> None:
    """Measure depth and expanded size on the event stream, before anything is built."""
    anchors: dict[str, tuple[int, int]] = {}  # nodes and depth of what each alias stands for
    opened: list[tuple[str | None, int]] = []
    depths = [0]  # the deepest child so far of each open collection
    nodes = 0
    for event in yaml.parse(text, Loader=_Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, nodes))
            anchors.pop(event.anchor or "", None)
            depths.append(0)
            nodes += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            (anchor, before), depth = opened.pop(), depths.pop() + 1
            depths[-1] = max(depths[-1], depth)
            anchors[anchor or ""] = nodes - before, depth
        elif isinstance(event, yaml.ScalarEvent):
            weight = 1 + len(event.value) // 64  # a long text costs as much as many values
            anchors[event.anchor or ""] = weight, 0
            nodes += weight
        elif isinstance(event, yaml.AliasEvent):
            if event.anchor not in anchors:
                raise _refuse(
                    f"the alias *{event.anchor} names nothing before it", event.start_mark
                )
            nodes += anchors[event.anchor][0]
            depths[-1] = max(depths[-1], anchors[event.anchor][1])
        if len(opened) + depths[-1] > MAX_SPEC_DEPTH:
            raise _refuse(f"nesting is past the limit of {MAX_SPEC_DEPTH} levels", event.start_mark)
        if nodes > MAX_SPEC_NODES:
            problem = (
                f"with aliases expanded, the spec is past the limit of {MAX_SPEC_NODES:,} values"
            )
            raise _refuse(problem, event.start_mark)


def _check_duplicates(node: yaml.Node, visited: set[int]) -> None:
    if isinstance(node, yaml.ScalarNode) or id(node) in visited:
        return
    visited.add(id(node))
    if isinstance(node, yaml.SequenceNode):
        for item in node.value:
            _check_duplicates(item, visited)
        return
    lines: dict[Any, int] = {}
    for key, value in node.value:
        if isinstance(key, yaml.ScalarNode):
            is_number = key.tag in (TAG + "int", TAG + "float") and "x" not in key.value
            name = _construct_float(None, key) if is_number else key.value  # 2 and 2.0 are one key
            if name in lines:
                problem = f"duplicate key '{key.value}', first given on line {lines[name]}"
                raise _refuse(problem, key.start_mark)
            lines[name] = key.start_mark.line + 1
        _check_duplicates(value, visited)


def _explain(error: yaml.MarkedYAMLError, text: str) -> str:
    mark = error.problem_mark or error.context_mark
    lines = text.split("\n")
    number = min(mark.line if mark else 0, len(lines) - 1)
    if "\t" in re.split(r"[^ \t]", lines[number], maxsplit=1)[0]:
        return f"line {number + 1}: a tab is used to indent; YAML needs spaces"
    problem = str(error.problem)
    if "constructor for the tag" in problem:
        problem = f"{problem}; a spec holds plain data only"
    if error.context and error.context_mark:
        problem = f"{problem} ({error.context}, from line {error.context_mark.line + 1})"
    return f"line {number + 1}: {problem}"
