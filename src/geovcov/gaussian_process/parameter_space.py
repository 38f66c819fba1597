"""Which parameters are fitted, on what scale, and within what bounds."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameters import Parameters
from geovcov.utils.arrays import Array

_RATIO_BOUNDS = (-18.0, 13.0)


@dataclass(frozen=True)
class FixedParameters:
    """The parameters to hold fixed, None standing for those to fit, and the optional parts."""

    smoothness: float | None = 0.5
    range: float | None = None
    structure: float | None = None
    autocorrelation: float | None = None
    site_variance: bool = False
    permanent: bool = False
    anisotropy: bool = False


class ParameterSpace:
    """Maps the free parameters to and from a vector on which the likelihood is near a parabola."""

    def __init__(self, layout: Layout, fixed: FixedParameters, unit_effects: bool) -> None:
        self._request, self._groups = fixed, len(layout.groups)
        # A negative autocorrelation has no meaning at a fraction of a step.
        self._signed = bool((layout.lags % 1 == 0).all())
        bounds: dict[Any, tuple[float, float]] = {}
        if fixed.structure != 0:
            if fixed.range is None:
                bounds["range"] = (np.log(layout.spacing / 4), np.log(4 * layout.extent))
            if fixed.structure is None:
                bounds["spatial"] = _RATIO_BOUNDS
            if fixed.anisotropy:
                bounds |= dict.fromkeys(("cosine", "sine"), (-2.0, 2.0))
        if fixed.site_variance:
            bounds["site"] = _RATIO_BOUNDS
        bounds |= dict.fromkeys(range(self._groups), _RATIO_BOUNDS)
        # Unit effects leave two periods one difference, which says nothing about time.
        if fixed.autocorrelation is None and len(layout.lags) > 1 + unit_effects:
            bounds["autocorrelation"] = (-7.0, 10.0)
            if fixed.permanent and not unit_effects and len(layout.lags) > 2:
                bounds["permanent"] = (-12.0, 8.0)
        self.names = list(bounds)
        self.lower, self.upper = np.reshape(list(bounds.values()), (-1, 2)).T

    def parameters(self, x: Array, smoothness: float) -> Parameters:
        free, fixed = dict(zip(self.names, map(float, x), strict=True)), self._request

        def positive(name: Any, otherwise: float | None = None) -> float:
            return float(np.exp(free[name])) if name in free else otherwise or 0.0

        autocorrelation = fixed.autocorrelation or 0.0
        if "autocorrelation" in free:
            share = float(special.expit(free["autocorrelation"]))
            autocorrelation = 2 * share - 1 if self._signed else share
        p = Parameters(
            range=positive("range", fixed.range or 1.0),
            smoothness=smoothness,
            spatial=positive("spatial"),
            site=positive("site"),
            groups=tuple(map(positive, range(self._groups))),
            autocorrelation=autocorrelation,
            permanent=float(special.expit(free.get("permanent", -np.inf))),
            stretch=(free.get("cosine", 0.0), free.get("sine", 0.0)),
        )
        return p if fixed.structure is None else p.with_structure(fixed.structure)

    def vector(self, p: Parameters) -> Array:
        ratios = {"range": p.range, "spatial": p.spatial, "site": p.site}
        with np.errstate(divide="ignore"):
            free = {k: np.log(v) for k, v in [*ratios.items(), *enumerate(p.groups)]}
        share = (1 + p.autocorrelation) / 2 if self._signed else p.autocorrelation
        free |= {"autocorrelation": special.logit(share), "permanent": special.logit(p.permanent)}
        free |= {"cosine": p.stretch[0], "sine": p.stretch[1]}
        return np.clip([free[name] for name in self.names], self.lower, self.upper)

    def starts(self) -> list[Array]:
        """Weak and strong structure at several ranges: the likelihood can have several peaks."""
        ranges = [1.0]
        if "range" in self.names:
            ranges = list(np.exp(np.linspace(self.lower[0] + 2, self.upper[0] - 2, 5)))
        rest = Parameters(
            site=0.2, groups=(0.2,) * self._groups, autocorrelation=0.4, permanent=0.2
        )
        ratios = (0.1, 2.0) if "spatial" in self.names else (1.0,)
        return [self.vector(replace(rest, range=r, spatial=s)) for r in ranges for s in ratios]

    def far_apart(self, one: Array, other: Array) -> bool:
        """Whether their ranges differ by a factor of three."""
        return "range" in self.names and abs(one[0] - other[0]) > np.log(3)

    def on_upper_bound(self, x: Array, name: str) -> bool:
        return name in self.names and (x >= self.upper)[self.names.index(name)]
