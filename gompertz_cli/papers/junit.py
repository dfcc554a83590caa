"""Checks as the JUnit XML that CI services read."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple
from xml.etree import ElementTree


class Case(NamedTuple):
    """`outcome` is failure, skipped, or empty for a pass."""

    name: str
    outcome: str
    message: str


def junit_text(name: str, suites: Mapping[str, Sequence[Case]]) -> str:
    def counts(cases: Sequence[Case]) -> dict[str, str]:
        outcomes = [case.outcome for case in cases]
        return {
            "tests": str(len(cases)),
            "failures": str(outcomes.count("failure")),
            "errors": "0",
            "skipped": str(outcomes.count("skipped")),
        }

    root = ElementTree.Element(
        "testsuites", counts([case for cases in suites.values() for case in cases]), name=name
    )
    for suite_name, cases in suites.items():
        suite = ElementTree.SubElement(root, "testsuite", counts(cases), name=suite_name)
        for case in cases:
            element = ElementTree.SubElement(suite, "testcase", classname=suite_name, name=case.name)
            if case.outcome:
                ElementTree.SubElement(element, case.outcome, message=case.message)
            elif case.message:
                ElementTree.SubElement(element, "system-out").text = case.message
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, "unicode")}\n'
