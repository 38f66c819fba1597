"""Which standard errors are asked for, from vce() and the options around it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import CLUSTER
from geovcov.errors import GeovcovError, suggestion, warn
from geovcov.pipeline import registry
from geovcov_stata import grammar, memory, options, spellings
from geovcov_stata.builtin_vce import BUILTIN
from geovcov_stata.grammar import Given
from geovcov_stata.options import Typed, shortens

_SYNONYMS = {"iid": "ols", "oim": "ols", "unadjusted": "ols", "hetero": "robust", "hc1": "robust"}


@dataclass(frozen=True)
class Vce:
    method: Method
    typed: Typed
    """The method's options, without those of location."""
    heeds_earlier_clusters: bool = True

    @classmethod
    def posted(cls) -> Self:
        """That of the geovcov results in e()."""
        typed = dict(grammar.split_options(memory.macro("vce_options")))
        return cls(_find(memory.macro("vce")), typed)

    @cached_property
    def values(self) -> dict[str, Any]:
        return options.values(self.typed, self.method.name)

    @cached_property
    def resolved(self) -> dict[str, Any]:
        return self.method.complete(self.method.checked(self.values))

    @property
    def needs_sites(self) -> bool:
        return self.method.has_need("sites", self.resolved)

    @property
    def uses_place(self) -> bool:
        return self.needs_sites or self.method.has_need("member_sites", self.resolved)

    @property
    def members(self) -> list[str]:
        return list(self.values["members"]) if "members" in self.method.needs else []

    @property
    def uses_panel(self) -> bool:
        able = self.method.is_able("panels", self.resolved)
        return self.method.declared and (able or self.method.has_need("panel", self.resolved))

    @property
    def clusters(self) -> list[str]:
        """The variables that sort rows into clusters."""
        kinds = {option.name: option.kind for option in self.method.options}
        several = self.values.get("cluster") if kinds.get("cluster") == "columns" else None
        return (several or []) + [
            value
            for name, value in self.values.items()
            if isinstance(value, str)
            and (kinds.get(name) == "clusters" or (name, kinds.get(name)) == ("cluster", "column"))
        ]


def read(text: str, own: Mapping[str, int], before: Vce | None) -> tuple[Vce, Typed]:
    """The method with its options; and the other options, which are `own` or about location.

    Without vce(), the method and the options of `before` carry over.
    """
    (kind, *rest), given = _taken_apart(text)
    refused = [one for one in given if one[1] is None and shortens(one[0], "nocluster", 4)]
    given = [one for one in given if one not in refused]
    has_cutoff = before is not None and "cutoff" in before.method.accepted
    if not kind and not has_cutoff and spellings.has_acreg_cutoff(given):
        kind = "conley"
    if not kind and _asks_for_clusters(given, before):
        kind = "cluster"  # Stata's older spelling, which often has robust beside it
        given = [one for one in given if one[1] is not None or not shortens(one[0], "robust", 1)]
    kept = before if before and not kind else None
    method = kept.method if kept else _find(kind or DEFAULT)
    if rest and method is not BUILTIN["cluster"]:
        raise GeovcovError(f"vce({kind}) takes its options after a comma, as in vce({kind}, ...).")
    given += [("cluster", " ".join(rest))] * bool(rest)
    own = {name: letters for name, letters in own.items() if name != "cluster"}
    fewest = own | {"cluster": 2} if method is BUILTIN["cluster"] else own
    declared = [name for name in method.accepted if name not in own]
    owner = f"With vce({method.name}), geovcov"
    given = given if method.any_options else spellings.respelled(given, [*declared, *own])
    typed = options.resolve(given, owner, declared, fewest, any_other=method.any_options)
    if not kind and typed.get("robust", "") is None:
        warn(f"robust is an option of vce({method.name}). For Stata's own, type vce(robust).")
    outer = [*own, *options.location_names() * method.declared]
    inner_options = {name: value for name, value in typed.items() if name not in outer}
    earlier = {k: v for k, v in kept.typed.items() if k != "cluster" or not refused} if kept else {}
    vce = Vce(method, earlier | inner_options, heeds_earlier_clusters=not refused)
    method.checked(vce.values)
    if vce.members and "=" not in (typed.get("on") or "="):  # the key is no variable of the data
        typed["on"] = f"{vce.members[0]}={typed['on']}"
    return vce, {name: value for name, value in typed.items() if name in outer}


def _taken_apart(text: str) -> tuple[list[str], Given]:
    """The words before the comma in vce(), and all the options, from inside it or outside."""
    given, asked = [], []
    for name, value in grammar.split_options(text):
        if name == "vce":
            head, *inner = grammar.split(value or "", ",")
            asked.append(head.split())
            given += grammar.split_options(" ".join(inner))
        else:
            given.append((name, value))
    if len(asked) > 1:
        raise GeovcovError("The option vce is given twice.")
    return (asked and asked[0]) or [""], given


def _asks_for_clusters(given: Given, before: Vce | None) -> bool:
    """A bare cluster() does, unless the method that carries over is built on clusters."""
    carried = before.method.accepted if before and before.method.name not in BUILTIN else {}
    if carried.get("cluster", CLUSTER) is not CLUSTER or "clusters" in carried:
        return False
    return any(shortens(name, "cluster", 2) for name, _ in given)


def _find(word: str) -> Method:
    if registry.is_method(word):
        return registry.find(word)
    name = _SYNONYMS.get(word.lower(), word.lower())
    for usual, fewest in (("robust", 1), ("cluster", 2)):
        name = usual if shortens(name, usual, fewest) else name
    if name not in BUILTIN:
        known = [*registry.names(), *BUILTIN]
        raise GeovcovError(
            f"vce({word}) is not known.{suggestion(word, known)} It takes {', '.join(known)}."
        )
    return BUILTIN[name]
