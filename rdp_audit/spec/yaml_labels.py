"""Keep labels in a spec's data as text. YAML would read Norway's NO as false and 01234 as 1234.

Scalars are grouped into fields by their path of keys, so that a table's column is judged as a
whole. Such a scalar stays text if it is a name, or if its field holds other text or codes. Settings
keep their YAML meaning.
"""

import re
from collections import defaultdict
from collections.abc import Iterator

import yaml

TAG = "tag:yaml.org,2002:"
_ZERO_LED = re.compile(r"0[0-9]+")
_DATABASE = re.compile(r"/pairs/x(/|$)|/neighbors/((tables/[^/]*/)?base|(.*/)?values)(/|$)")
_NAMES = re.compile(
    r"/(pairs|neighbors|mechanism)/.*:key$|/pairs/(unit|types/.*categories)$"
    r"|/neighbors/(unit/(column|table)|(tables/[^/]*/)?key|.*/(categories|references))$"
)
_PARAMS = "/mechanism/params/"


def keep_labels(root: yaml.Node) -> list[tuple[int, str]]:
    """Retag the scalars that are labels. Returns a line and a warning for those in doubt."""
    fields = defaultdict(list)
    for path, node in _scalars(root, ""):
        fields[path.replace("/pairs/x_prime", "/pairs/x")].append(node)
    kept: set[str] = set()
    doubts: dict[str, yaml.ScalarNode] = {}
    # Parameters come last: they are settings, unless they name a label of the data.
    for path, nodes in sorted(fields.items(), key=lambda field: field[0].startswith(_PARAMS)):
        is_name, is_data = _NAMES.match(path), _DATABASE.match(path)
        if not (is_name or is_data or path.startswith(_PARAMS)):
            continue
        has_text = any(node.tag == TAG + "str" for node in nodes)
        # Postcodes make a field of text, even those that do not start with a zero.
        codes = any(map(_has_leading_zero, nodes)) and (is_data or path.endswith("/categories"))
        for node in nodes:
            is_code = codes and node.tag == TAG + "int"
            if not (is_code or _is_yes_or_no(node) or _has_leading_zero(node)):
                continue
            likely_label = node.value == "NO" or _has_leading_zero(node)
            if (
                is_name
                or has_text
                or (codes and not _is_yes_or_no(node))
                or (likely_label and node.value in kept)
            ):
                node.tag = TAG + "str"
                kept.add(node.value)
            elif is_data or likely_label or node.value in kept:
                doubts.setdefault(node.value, node)
    return [(node.start_mark.line + 1, _warning(node)) for node in list(doubts.values())[:3]]


def _scalars(node: yaml.Node, path: str) -> Iterator[tuple[str, yaml.ScalarNode]]:
    """Each scalar with its keys. The items of a list, such as a table's rows, share a path."""
    if isinstance(node, yaml.ScalarNode):
        yield path, node
    elif isinstance(node, yaml.SequenceNode):
        for item in node.value:
            yield from _scalars(item, path)
    else:
        for key, value in node.value:
            if isinstance(key, yaml.ScalarNode):
                yield f"{path}/:key", key
                yield from _scalars(value, path if key.value == "<<" else f"{path}/{key.value}")


def _is_yes_or_no(node: yaml.ScalarNode) -> bool:
    return node.tag == TAG + "bool" and node.value.lower() not in ("true", "false")


def _has_leading_zero(node: yaml.ScalarNode) -> bool:
    return node.tag == TAG + "int" and bool(_ZERO_LED.fullmatch(node.value))


def _warning(node: yaml.ScalarNode) -> str:
    truth = str(node.value.lower() in ("yes", "on")).lower()
    value = truth if _is_yes_or_no(node) else node.value.lstrip("0") or "0"
    return f'{node.value} was read as {value}; write "{node.value}" for the text, or else {value}'
