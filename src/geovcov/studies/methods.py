"""The methods that a study runs, each of which may fail without stopping the others."""

from __future__ import annotations

import inspect
import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from geovcov import registry
from geovcov.design import Design
from geovcov.errors import GeovcovError, GeovcovWarning
from geovcov.inference import Inference
from geovcov.model.absorb import dummies
from geovcov.space.ordering import coarse_to_fine
from geovcov.space.where import Where

_ROUND = np.array([1, 1.5, 2, 2.5, 3, 4, 5, 7.5, 10])


def _hc1(design: Design) -> Inference:
    vcov = design.scores.T @ design.scores * design.small_sample_factor
    return Inference.student(design, vcov, df=design.residual_df, label="HC1")


def _cluster(design: Design, *, cluster: Any) -> Inference:
    codes, labels = design.rows.groups(cluster, "cluster")
    if len(labels) < 2:
        raise GeovcovError("cluster= puts all rows in one cluster, and at least two are needed.")
    sums = dummies(codes).T @ design.scores
    vcov = sums.T @ sums * design.cluster_factor(codes)
    return Inference.student(design, vcov, df=len(labels) - 1, label=f"{len(labels)} clusters")


_USUAL: dict[str, Any] = {"hc1": _hc1, "cluster": _cluster}


@dataclass(frozen=True)
class Method:
    name: str
    options: Mapping[str, Any] = field(default_factory=dict)

    @property
    def setting(self) -> str:
        short: dict[str, Any] = {
            k: v for k, v in self.options.items() if np.isscalar(v) and k != "outcomes"
        }
        return ", ".join(f"{k}={v:g}" if type(v) is float else f"{k}={v}" for k, v in short.items())

    def infer(self, design: Design, where: Where) -> Inference:
        if self.name in _USUAL:
            return _USUAL[self.name](design, **self.options)
        place = where.options if self.name in registry.BUILT_IN else {}
        return registry.run(design, self.name, place | dict(self.options))


def read_methods(methods: Any, others: tuple[str, ...] = ()) -> list[Method]:
    """From names, (name, options) pairs, or a dict of options by name. A misspelling stops all."""
    items = list(methods.items()) if isinstance(methods, Mapping) else methods
    found = []
    for item in [items] if isinstance(items, str) else items:
        pair = (item, {}) if isinstance(item, str) else tuple(item)
        if len(pair) != 2 or not isinstance(pair[1], Mapping):
            raise GeovcovError(
                f"methods= holds {item!r}. Give names, or pairs like ('conley', {{'cutoff': 100}})."
            )
        name, options = str(pair[0]).replace("HC1", "hc1"), dict(pair[1])
        if name in _USUAL:
            wanted = list(inspect.signature(_USUAL[name]).parameters)[1:]
            if list(options) != wanted:
                raise GeovcovError(f"{name} takes exactly these options: {wanted or 'none'}.")
        elif name not in others:
            registry.check_options(name, options)
        found.append(Method(name, options))
    if not found:
        raise GeovcovError("methods= is empty. Name at least one, or leave it out.")
    return found


def conley_grid(where: Where) -> list[Method]:
    """Three round cutoffs, the longest of which takes in about a tenth of all pairs."""
    sites = where.sites
    sites.require(2, "A study")
    sample = sites.points[coarse_to_fine(sites.points)[-1_500:]]
    step = sites.arc(np.quantile(pdist(sample), 0.1)) / 3
    rounds = _ROUND * 10 ** np.floor(np.log10(step))
    step = rounds[np.abs(np.log(rounds / step)).argmin()]
    cutoffs = (float(f"{step * multiple:.6g}") for multiple in (1, 2, 3))
    return [Method("conley", {"cutoff": cutoff, "kernel": "bartlett"}) for cutoff in cutoffs]


@contextmanager
def noting() -> Iterator[list[str]]:
    """Collect geovcov's warnings, and the error that ends the block, as notes."""
    notes: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GeovcovWarning)
        try:
            yield notes
        except GeovcovError as error:
            notes.append(str(error))
    notes += dict.fromkeys(str(w.message) for w in caught if w.category is GeovcovWarning)
    for other in caught:
        if other.category is not GeovcovWarning:
            warnings.warn_explicit(other.message, other.category, other.filename, other.lineno)
