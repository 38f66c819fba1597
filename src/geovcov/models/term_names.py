"""One term, however a host or a formula spells it, and what a table calls it."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from geovcov.utils.markup import joined, text_of

CONSTANT = "_cons"
_CONSTANTS = ("Intercept", "const", CONSTANT)
_TREATMENT = r"\s*,\s*(?:contrasts\s*=\s*)?(?:Treatment|contr\.treatment|levels\s*=).*"
_LEVELS = (
    re.compile(rf"C\(([^,]+?)(?:{_TREATMENT})?\)\[(?:T\.)?(.*)\]"),
    re.compile(r"(?!C\()([^\[]+)\[(?:T\.)?(.*)\]"),
    re.compile(r"(.+?)::(.*)"),
)
_BARE_ANSWERS = ("yes", "no", "true", "false", "other", "none")


class Factor(NamedTuple):
    """A variable, perhaps transformed, or the dummy of one of its levels."""

    variable: str
    level: str = ""


Key = frozenset[Factor]
CONSTANT_KEY = frozenset([Factor(CONSTANT)])


def key_of(name: str) -> Key:
    return frozenset(map(_factor, _pieces(name)))


def effect_key(name: str) -> frozenset[str]:
    return frozenset(_variable(part) for part in name.split("^"))


def keys_of(names: Iterable[str]) -> list[Key]:
    """For one model. Should two of its terms read alike, the second keeps its own spelling."""
    keys: dict[Key, None] = {}
    for name in names:
        key = key_of(name)
        keys[frozenset([Factor(name, "as written")]) if key in keys else key] = None
    return list(keys)


def dummied(key: Key) -> frozenset[str]:
    """The variables of which this term is a dummy, if it is nothing more."""
    return frozenset(f.variable for f in key) if all(f.level for f in key) else frozenset()


def _pieces(name: str) -> list[str]:
    """Split at the colons that stand alone, outside all brackets."""
    pieces, depth, start = [], 0, 0
    for sign in re.finditer(r"[(\[]|[)\]]|(?<!:):(?!:)", name):
        depth += (sign[0] in "([") - (sign[0] in ")]")
        if sign[0] == ":" and depth == 0:
            pieces.append(name[start : sign.start()])
            start = sign.end()
    return [*pieces, name[start:]]


def _factor(piece: str) -> Factor:
    for pattern in _LEVELS:
        if found := pattern.fullmatch(piece):
            return Factor(_variable(found[1]), "" if found[2] == "True" else _level(found[2]))
    return Factor(CONSTANT if piece in _CONSTANTS else _variable(piece))


def _variable(text: str) -> str:
    if quoted := re.fullmatch(r"""`(.*)`|Q\(["'](.*)["']\)""", text := text.strip()):
        return quoted[1] or quoted[2]
    if "(" not in text:
        return text
    text = re.sub(r"\b(?:np|numpy)\.(?=\w+\()|\s+", "", text)
    return re.sub(r"^C\((\w+)\)$", r"\1", text)


def _level(value: Any) -> str:
    return re.sub(r"^(-?\d+)\.0$", r"\1", str(value))


class Labels:
    """From the data files, and then the user's own. Without either, a name stays as it is."""

    def __init__(
        self, variables: Iterable[Mapping[str, str]], values: Iterable[Mapping[str, Any]]
    ) -> None:
        self._given = {str(k): text_of(v) for source in variables for k, v in source.items()}
        self._known = {key_of(name): label for name, label in self._given.items()}
        self._values = {
            Factor(name, _level(level)): str(label)
            for source in values
            for name, levels in source.items()
            for level, label in levels.items()
        }

    def of_terms(self, names: Mapping[Key, str]) -> dict[Key, str]:
        levels = {factor for key in names for factor in key if factor in self._values}
        uses = Counter(self._values[factor].lower() for factor in levels)
        vague = {*_BARE_ANSWERS, *(label for label, count in uses.items() if count > 1)}
        return {key: self.of(name, vague) for key, name in names.items()}

    def of(self, name: str, vague: Iterable[str] = _BARE_ANSWERS) -> str:
        """A `vague` value label does not stand without its variable's."""
        if (whole := self._given.get(name, self._known.get(key_of(name)))) is not None:
            return whole
        pieces = _pieces(name)
        labels = [self._of_factor(_factor(piece), set(vague)) for piece in pieces]
        if not any(labels):
            return CONSTANT if name in _CONSTANTS else name
        return joined(" × ", (label or piece for label, piece in zip(labels, pieces, strict=True)))

    def of_effect(self, name: str) -> str:
        parts = [part.strip() for part in name.split("^")]
        labels = [self.of(part) for part in parts]
        return self.of(name) if name in self._given or labels == parts else joined(" × ", labels)

    def _of_factor(self, factor: Factor, vague: set[str]) -> str | None:
        if (own := self._known.get(frozenset([factor]))) is not None:
            return own
        if factor.level:
            variable = self._of_factor(Factor(factor.variable), vague)
            if (value := self._values.get(factor)) is None:
                return variable and variable + f" = {factor.level}"
            return (variable or factor.variable) + f": {value}" if value.lower() in vague else value
        call = re.fullmatch(r"(\w{2,})\((\w+)\)", factor.variable)
        if call and (inner := self._known.get(key_of(call[2]))):
            return f"{call[1]}(" + inner + ")"
        return None
