"""JSON and JSON Lines: parse the text, and follow a path into it."""

import json
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from typing import Any

from rdp_audit.errors import InputError, did_you_mean
from rdp_audit.files.decoding import unix_lines
from rdp_audit.files.json_layout import find_table
from rdp_audit.files.source import FileSource, ReadOptions, option, quote

_COMMENT = re.compile(r"^[ \t]*(#|//).*", re.MULTILINE)  # no valid JSON has such a line


class InvalidJson(InputError):
    """The text is not JSON, though it may still be delimited text."""


def starts_json(line: str) -> bool:
    return line.strip() in ("[", "{") or (line.startswith(("[", "{")) and _parses(line))


def read_json(source: FileSource, text: str, options: ReadOptions) -> FileSource:
    """One document, or one value on each line: the content decides, not the extension."""
    text, path = unix_lines(text), options.json_path
    text = _COMMENT.sub("", text) if "#" in text or "//" in text else text
    name, source = source.name, replace(source, format="JSON")
    first_line, _, rest = text.lstrip().partition("\n")
    if rest.strip() and _parses(first_line):
        lines = text.split("\n")
        kept = [i for i, line in enumerate(lines) if line.strip()]
        document = [_follow(name, _parse(name, lines[i], i + 1), path) for i in kept]
        source = replace(source, format="JSON Lines", locate=lambda row: f"line {kept[row] + 1}")
    else:
        document = _follow(name, _parse(name, text, 1), path)
    columns, layout = find_table(source, document, options)
    form = f"{source.format} at {path}" if path else source.format
    return replace(source, format=f"{form} ({layout})" if layout else form, columns=columns)


def _parses(line: str) -> bool:
    with suppress(ValueError, RecursionError):
        json.loads(line)
        return True
    return False


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        [(key, _)] = Counter(key for key, _ in pairs).most_common(1)
        raise ValueError(f"the key {quote(key)} appears twice in one object")
    return fields


_DECODER = json.JSONDecoder(object_pairs_hook=_object)


def _parse(name: str, text: str, first_line: int) -> Any:
    try:
        return _DECODER.decode(text)
    except json.JSONDecodeError as error:
        line, cause = first_line + error.lineno - 1, f"{error.msg}: column {error.colno}"
    except RecursionError:
        line, cause = first_line, "nested too deeply"
    except ValueError as error:
        line, cause = first_line, str(error).partition(";")[0]
    raise InvalidJson(
        f"{name}, line {line}: invalid or truncated JSON ({cause}); write one array of outputs, "
        "or one JSON value on each line"
    )


def _follow(name: str, value: Any, path: str | None) -> Any:
    """Take a path such as result.samples, $.runs[0].out or /result/samples."""
    if path:
        path = path[1:].lstrip(".[") if path.startswith("$") else path.lstrip("./[]")
    if not path:
        return value
    key, rest = (*re.split(r"[./\[\]]", path, maxsplit=1), "")[:2]
    if isinstance(value, dict) and (path in value or key in value):
        return value[path] if path in value else _follow(name, value[key], rest)
    if isinstance(value, list) and not key.isdecimal():  # the same part of every item
        return [_follow(name, item, rest if key == "*" else path) for item in value]
    if isinstance(value, list) and int(key) < len(value):
        return _follow(name, value[int(key)], rest)
    hint = f"; {did_you_mean(key, list(value)[:50])}" if isinstance(value, dict) and value else ""
    raise InputError(f"{name} has no {quote(key)} where {option('json_path')} leads{hint}")
