"""What is to be estimated, whether it was typed or is read from e()."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Self

from geovcov.errors import GeovcovError
from geovcov.utils.options import choice
from geovcov_stata import grammar, memory
from geovcov_stata.terms import CONSTANT, Piece, Term, read_terms

_FAMILIES = ("linear", "gaussian", "poisson", "logit", "probit")


@dataclass(frozen=True)
class Model:
    terms: Mapping[str, list[Term]] = field(default_factory=dict)
    """For each of `grammar.PARTS`."""
    effects: tuple[tuple[str, ...], ...] = ()
    """The variables that each absorbed effect crosses."""
    constant: bool = True
    family: str = "linear"
    offset: str = ""
    exposure: str = ""
    weight_type: str = ""
    weight: str = ""

    @classmethod
    def typed(cls, line: grammar.CommandLine, options: Mapping[str, str | None]) -> Self:
        """Its terms come later, once Stata has expanded them."""
        family = choice("family", options.get("family") or "linear", _FAMILIES)
        family = "linear" if family == "gaussian" else family
        offset, exposure = (options.get(name) or "" for name in ("offset", "exposure"))
        if offset and exposure:
            raise GeovcovError("Give offset() or exposure(), not both.")
        if exposure and family != "poisson":
            raise GeovcovError("exposure() goes with family(poisson).")
        if offset and family == "linear":
            raise GeovcovError("offset() needs a family(). Or subtract it from the outcome.")
        return cls(
            effects=read_effects(options.get("absorb") or ""),
            constant="noconstant" not in options,
            family=family,
            offset=offset and memory.variable(offset),
            exposure=exposure and memory.variable(exposure),
            weight_type=line.weight_type,
            weight=line.weight,
        )

    def expanded(self, names: Mapping[str, list[str]]) -> Self:
        """As in Stata, the first variable is the outcome even if one word stood for several."""
        outcome, *others = names["depvar"]
        lists = {**names, "depvar": [outcome], "exog": [*others, *names["exog"]]}
        terms = {part: read_terms(lists[part]) for part in grammar.PARTS}
        # Whether an interaction has a base depends on all the regressors, as in ivregress.
        jointly = {term.key: term for term in read_terms(names["regressors"])}
        for part in ("exog", "endog"):
            terms[part] = [jointly.get(term.key, term) for term in terms[part]]
        pieces = terms["depvar"][0].pieces
        if len(pieces) > 1 or pieces[0].level is not None:
            raise GeovcovError("The dependent variable must be one variable, without i. or #.")
        if terms["endog"] and self.family != "linear":
            raise GeovcovError(
                f"family({self.family}) takes no instruments. Leave one of them out."
            )
        return replace(self, terms=terms)

    @property
    def outcome(self) -> Term:
        return self.terms["depvar"][0]

    @property
    def intercept(self) -> list[Term]:
        return [CONSTANT] * (self.constant and not self.effects)

    @property
    def regressors(self) -> list[Term]:
        """In the order of e(b)."""
        return [*self.terms["endog"], *self.terms["exog"], *self.intercept]

    @property
    def pieces(self) -> list[Piece]:
        return [piece for terms in self.terms.values() for term in terms for piece in term.pieces]

    @property
    def absorbed(self) -> list[str]:
        return list(dict.fromkeys(name for effect in self.effects for name in effect))


def read_effects(text: str) -> tuple[tuple[str, ...], ...]:
    found: list[tuple[str, ...]] = []
    for word in grammar.words(text):
        names = [name.removeprefix("i.") for name in re.split("##?", word)]
        if any(name.startswith("c.") for name in names):
            raise GeovcovError(
                f"geovcov cannot absorb the slopes in {word}. Absorb the levels alone, and put the "
                "slopes among the regressors, as in: geovcov y x i.state#c.year, absorb(state)."
            )
        if not all(re.fullmatch(r"[\w*?~-]+", name) for name in names):
            raise GeovcovError(f"absorb() takes variables, and interactions like a#b, not {word}.")
        if len(names) > 1:
            found.append(tuple(map(memory.variable, names)))
        else:
            found += [(name,) for name in memory.expand(names)]
    return tuple(dict.fromkeys(found))
