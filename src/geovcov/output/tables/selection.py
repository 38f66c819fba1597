"""Which terms a table shows, and in what order."""

from collections.abc import Mapping
from fnmatch import fnmatchcase
from typing import Any

from geovcov.errors import GeovcovError, listing, suggestion
from geovcov.models.term_names import CONSTANT, CONSTANT_KEY, Key, dummied, effect_key, key_of
from geovcov.output.tables.columns import Column
from geovcov.utils.options import names


class Selection:
    """`indicated` has, for each row of `indicate`, the terms and the effects that it stands for."""

    def __init__(self, columns: list[Column], keep: Any, drop: Any, order: Any, indicate: Any):
        self._spellings: dict[Key, list[str]] = {}
        for column in columns:
            for key, name in column.names.items():
                self._spellings.setdefault(key, []).append(
                    CONSTANT if key == CONSTANT_KEY else name
                )
        self._effects = list(dict.fromkeys(e for column in columns for e in column.summary.effects))
        if not isinstance(indicate, Mapping | None):
            raise GeovcovError('indicate= takes a dict, such as {"Controls": ["c", "w*"]}.')
        self.indicated = {name: self._indicated(given) for name, given in (indicate or {}).items()}

        every = sorted(self._spellings, key=lambda key: key == CONSTANT_KEY)
        kept = set(every if keep is None else self._matching("keep", keep))
        kept -= {*self._matching("drop", drop)}
        kept -= {key for terms, _ in self.indicated.values() for key in terms}
        if keep is None and all(column.exponentiated for column in columns):
            kept.discard(CONSTANT_KEY)  # it is no ratio
        ordered = dict.fromkeys(self._matching("order", order) + every)
        self.terms = {key: self._spellings[key][0] for key in ordered if key in kept}

    def _matching(self, option: str, patterns: Any) -> list[Key]:
        found = []
        for pattern in names(option, [] if patterns is None else patterns):
            found += self._terms_like(pattern) or self._refuse(option, pattern)
        return found

    def _indicated(self, patterns: Any) -> tuple[list[Key], list[str]]:
        terms: list[Key] = []
        effects: list[str] = []
        for pattern in names("indicate", patterns):
            # "year" means the effects of year, wherever a column has them, and not a slope on it.
            absorbed = [e for e in self._effects if effect_key(e) == effect_key(pattern)]
            like = self._dummies_of(pattern)
            if not absorbed and not like:
                like = self._terms_like(pattern)
                absorbed = [] if like else [e for e in self._effects if _fits(e, pattern)]
            terms += like if like or absorbed else self._refuse("indicate", pattern)
            effects += absorbed + [e for e in self._effects if effect_key(e) in map(dummied, like)]
        return terms, effects

    def _terms_like(self, pattern: str) -> list[Key]:
        """In any spelling. Failing those, a variable's name stands for its dummies."""
        like = [
            key
            for key, spellings in self._spellings.items()
            if key == key_of(pattern) or any(_fits(name, pattern) for name in spellings)
        ]
        return like or self._dummies_of(pattern)

    def _dummies_of(self, variable: str) -> list[Key]:
        return [key for key in self._spellings if dummied(key) == effect_key(variable)]

    def _refuse(self, option: str, pattern: str) -> list[Key]:
        terms = [spellings[0] for spellings in self._spellings.values()]
        raise GeovcovError(
            f"{option}={pattern!r} matches no term.{suggestion(pattern, terms)} "
            f"The terms are {listing(terms, 30)}."
        )


def _fits(name: str, pattern: str) -> bool:
    return fnmatchcase(name, pattern.replace("[", "[[]"))
