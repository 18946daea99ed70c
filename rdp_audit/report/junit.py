"""JUnit XML, so that a CI system shows each claimed order as a test."""

import re
from collections.abc import Mapping
from hashlib import blake2b
from types import FunctionType
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from rdp_audit.mechanisms.holdings import Slot, walk
from rdp_audit.report.outcome import claimed_bounds, outcome
from rdp_audit.report.public import Report
from rdp_audit.report.results import Bound
from rdp_audit.report.text import exact, plain, sentence
from rdp_audit.report.verdict import VERDICTS, finding, parameter_finding, subject

_VARIES_BY_RUN = ("seed", "stop_after")
_ADDRESS = re.compile(r" at 0x[0-9a-fA-F]+")


def document(report: Report) -> str:
    """With no claim nothing was tested, so every order is a skipped case that gives its bound.

    All of the user's text has been through `text.plain`, which leaves only what XML can hold.
    """
    name = _name(report)
    cases = [_order_case(report, bound) for bound in claimed_bounds(report) or report.bounds]
    if parameter := report.parameter:
        verdict = "violated" if parameter.violated else "not_refuted"
        cases.append(_case(report, parameter.name, verdict, parameter_finding(parameter)))
    for case in cases:
        case.set("classname", f"rdp-audit.{name}")

    def count(tag: str) -> str:
        return str(sum(case.find(tag) is not None for case in cases))

    totals = {"tests": str(len(cases)), "failures": count("failure"), "errors": count("error")}
    root = Element("testsuites", totals, name="rdp-audit")
    suite = SubElement(root, "testsuite", totals, name=f"Audit of {name}", skipped=count("skipped"))
    properties = SubElement(suite, "properties")
    for key in ("verdict", "method", "confidence", "seed", "version"):
        SubElement(properties, "property", name=key, value=str(getattr(report, key)))
    suite.extend(cases)
    SubElement(suite, "system-out").text = str(report)
    if report.warnings:
        SubElement(suite, "system-err").text = "\n".join(map(plain, report.warnings))
    indent(root)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n{tostring(root, encoding="unicode")}\n'


def _order_case(report: Report, bound: Bound) -> Element:
    verdict = "violated" if bound.violated else "no_claim" if bound.claim is None else "not_refuted"
    return _case(report, f"order {exact(bound.order)}", verdict, finding(report, bound))


def _case(report: Report, name: str, verdict: str, said: str) -> Element:
    case, ended = Element("testcase", name=name), outcome(report)
    message = f"{VERDICTS[verdict]}: {said}."
    if verdict == "violated":
        SubElement(case, "failure", message=message, type="ClaimViolated").text = str(report)
    elif ended.error:
        message = f"{sentence(plain(ended.error))} {message}"
        SubElement(case, "error", message=message, type=ended.kind).text = str(report)
    elif verdict == "no_claim":
        SubElement(case, "skipped", message=message)
    else:
        SubElement(case, "system-out").text = message
    return case


def _name(report: Report) -> str:
    """Some CI systems keep one test of each name, and follow it from run to run by that name.

    So it ends with a digest of every setting that stays the same from run to run.
    """
    settings = {key: value for key, value in report.settings.items() if key not in _VARIES_BY_RUN}
    if "<array>" in map(str, (report.pairs[0].inputs.get(side) for side in "pq")):
        # Samples in memory have no name: only what they gave tells them apart.
        settings["samples"] = [(pair.samples, pair.histogram, pair.bounds) for pair in report.pairs]
    digest = blake2b(repr(_identity(settings)).encode(errors="replace"), digest_size=4).hexdigest()
    spec = f" in {plain(report.spec_name)}" if report.spec_name else ""
    return f"{subject(report)}{spec} [{digest}]"


def _identity(value: Any) -> Any:
    """Plain data that tells settings apart, callables included, and is the same in the next run."""
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, Mapping):
        return [(str(key), _identity(item)) for key, item in value.items()]
    if isinstance(value, list | tuple):
        return [_identity(item) for item in value]
    return [_text(slot.value) for slot in walk(value, follows=_is_setting)]


def _is_setting(slot: Slot) -> bool:
    """The audit's own calls may change a global, or fill a list or a dict that a callable keeps."""
    return not (slot.is_global or (slot.owner is not None and isinstance(slot.value, list | dict)))


def _text(value: Any) -> str:
    if isinstance(value, set | frozenset):
        return repr(sorted(map(repr, value)))
    text = _ADDRESS.sub("", repr(value))
    if not isinstance(value, FunctionType):
        return text
    line = value.__code__.co_firstlineno if value.__name__ == "<lambda>" else ""
    return f"{value.__module__}:{line}{text}"
