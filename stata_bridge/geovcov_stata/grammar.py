"""A command line, read without Stata's help, so that what Stata makes of it can be checked."""

import re
from dataclasses import dataclass
from typing import Self

from geovcov.errors import GeovcovError

Given = list[tuple[str, str | None]]
"""Options as typed: each name, with what its parentheses hold."""

PARTS = ("depvar", "exog", "endog", "instruments")
_CLOSERS = {"(": ")", "[": "]", '"': '"', '`"': "\"'"}
_WEIGHT = re.compile(r"\s*(?:([apfi]?)w(?:e|ei|eig|eigh|eights?)?|(f)req\w*)\s*=(?!=)(.*)", re.S)


@dataclass(frozen=True)
class CommandLine:
    """Each piece is as typed, and empty if it is absent."""

    anything: str
    condition: str
    span: str
    """What follows ``in``."""
    weight_type: str
    weight: str
    options: str

    @classmethod
    def read(cls, line: str) -> Self:
        pieces = split(line, ",")
        # A second comma closes the options, so that they may come before if.
        main, options = " ".join(pieces[::2]), " ".join(pieces[1::2])
        weight_type = weight = ""
        for found in re.finditer(r"\[_*\]", _outline(main)):
            inside = main[found.start() + 1 : found.end() - 1]
            parts = _WEIGHT.fullmatch(inside)
            if parts and weight:
                raise GeovcovError("Give one weight only.")
            if parts:
                weight_type, weight = f"{parts[1] or parts[2] or 'a'}weight", parts[3].strip()
            if parts or not inside.strip():
                main = main[: found.start()] + " " * len(found[0]) + main[found.end() :]
        marks = list(re.finditer(r"(?<![\w.])(if|in)\b", _outline(main)))
        starts = [mark.start() for mark in marks] + [len(main)]
        clauses = {
            m[1]: main[m.end() : end].strip() for m, end in zip(marks, starts[1:], strict=True)
        }
        if len(clauses) < len(marks) or not all(clauses.values()):
            raise GeovcovError("Give if and in once each at most, and something after them.")
        condition, span = clauses.get("if", ""), clauses.get("in", "")
        return cls(main[: starts[0]].strip(), condition, span, weight_type, weight, options.strip())


def split_model(text: str) -> dict[str, str]:
    """``y x (d = z)`` as its depvar, exog, endog and instruments; and, with those, regressors."""
    groups = [m for m in re.finditer(r"\(_*\)", _outline(text)) if "=" in text[slice(*m.span())]]
    sides, start, end = ["", ""], len(text), len(text)
    if groups:
        start, end = groups[0].span()
        sides = [side.strip() for side in text[start + 1 : end - 1].split("=")]
    others = words(f"{text[:start]} {text[end:]}")
    incomplete = len(sides) != 2 or (groups and not all(sides))
    if incomplete or not text[:start].strip() or "=" in "".join(others):
        raise GeovcovError("Write the model as: geovcov y x1 x2 (endogenous = instruments).")
    depvar = re.sub(r"^\((\w+)\)$", r"\1", others[0])
    parts = dict(zip(PARTS, [depvar, " ".join(others[1:]), *sides], strict=True))
    return parts | {"regressors": parts["endog"] and f"{parts['endog']} {parts['exog']}"}


def split_options(text: str) -> Given:
    """Such as ``cutoff(100) norobust``."""
    found: Given = []
    for one in re.finditer(r"([^\s(]+)(?:\s*\((_*)\))?|\S+", _outline(text)):
        name = one[1] and text[slice(*one.span(1))]
        if not name or not name.isidentifier():
            raise GeovcovError(
                f"{text[slice(*one.span())]} is not an option. Options look like cutoff(100) or "
                "norobust."
            )
        found.append((name, None if one[2] is None else text[slice(*one.span(2))].strip()))
    return found


def unquoted(text: str) -> str:
    inside = re.fullmatch(r'`"(.*)"\'|"([^"]*)"', text, re.S)
    return text if inside is None else inside[1] or inside[2] or ""


def words(text: str) -> list[str]:
    return [word for word in split(text, r"\s") if word]


def split(text: str, separator: str) -> list[str]:
    """At each such character outside quotes, parentheses and brackets."""
    cuts = [found.start() for found in re.finditer(separator, _outline(text))]
    return [text[a + 1 : b] for a, b in zip([-1, *cuts], [*cuts, len(text)], strict=True)]


def _outline(text: str) -> str:
    """The text with underscores for all that quotes, parentheses and brackets enclose."""
    awaited: list[str] = []
    found = ""
    while rest := text[len(found) : len(found) + 2]:
        innermost, depth = awaited[-1] if awaited else "", len(awaited)
        openers = {'"': (), "\"'": ('`"',)}.get(innermost, tuple(_CLOSERS))
        if innermost and rest.startswith(innermost):
            token, depth = awaited.pop(), depth - 1
        elif token := next((one for one in openers if rest.startswith(one)), ""):
            awaited.append(_CLOSERS[token])
        elif (token := rest[0]) in ")]" and '"' not in innermost:
            break
        found += "_" * len(token) if depth else token
    if awaited or len(found) < len(text):
        raise GeovcovError("The parentheses, brackets or quotes do not match.")
    return found
