"""Gardner's two-stage difference-in-differences.

The first stage fits the effects and the controls on the untreated rows, and Q takes that fit out of
every row. The second regresses Qy on X, with influence B. So the estimator's influence is A = Q'B.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, partial

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.errors import GeovcovError, listing, warn
from geovcov.regression import fitting
from geovcov.regression.fixed_effects import Absorber
from geovcov.regression.residual_maker import ResidualMaker
from geovcov.utils.arrays import Array, Codes, Mask
from geovcov.utils.prose import by

_NEGLIGIBLE = 1e-7


class UntreatedProjection:
    """Q. Every level of every effect needs an untreated row."""

    def __init__(
        self, effects: Sequence[Codes], controls: Array, weights: Array, untreated: Mask
    ) -> None:
        self.weights = weights * untreated
        self.absorb = Absorber(effects, self.weights)
        self._swept, root = self.absorb(controls), np.sqrt(self.weights)[:, None]
        self.influence = np.empty((len(weights), 0))
        if controls.shape[1]:
            lengths = np.linalg.norm(root * controls, axis=0)
            basis, back, _ = fitting.decompose(root * self._swept, lengths)
            self.influence = root * (basis @ back.T)

    def __call__(self, columns: Array) -> Array:
        swept = self.absorb(columns)
        return swept - self._swept @ (self.influence.T @ swept)

    def transposed(self, columns: Array) -> Array:
        return self.absorb.transposed(columns - self.influence @ (self._swept.T @ columns))


class TwoStageResidualMaker(ResidualMaker):
    """R = Q − XA'."""

    def __init__(
        self, second: Design, effects: Sequence[Codes], controls: Array, untreated: Mask
    ) -> None:
        self._weights, self._effects, self._controls = second.working_weights, effects, controls
        self._first = UntreatedProjection(effects, controls, self._weights, untreated)
        self._terms, self._second = second.regressors, second.influence
        self.influence = self._first.transposed(self._second)
        self.controls = controls.shape[1]
        self._residuals, self._fitted = second.residuals, second.regressors @ second.estimates

    def __call__(self, columns: Array) -> Array:
        left = self._first(np.asarray(columns, dtype=float))
        return left - self._terms @ (self._second.T @ left)

    def transposed(self, columns: Array) -> Array:
        return self._first.transposed(columns - self._second @ (self._terms.T @ columns))

    @cached_property
    def regressors(self) -> Array:
        return Absorber(self._effects, self._weights)(np.hstack([self._terms, self._controls]))

    def span(self) -> Array:
        levels = self._first.absorb.basis().toarray() * self._first.weights[:, None]
        estimating = fitting.orthonormal(np.hstack([self.influence, self._first.influence]))
        return np.hstack([estimating, levels])

    def spillover(self, residuals: Array) -> Array | float:
        """The first stage's share of a score has its own residual, which still holds the leads."""
        if not np.array_equal(residuals, self._residuals):
            return 0.0
        return (self.influence - self._second) * self._fitted[:, None]


def with_first_stage(
    second: Design, outcome: Array, effects: Mapping[str, Codes], controls: Array, untreated: Mask
) -> Design:
    """`second` is the regression of the first stage's residuals, as if those were data."""
    maker = TwoStageResidualMaker(second, list(effects.values()), controls, untreated)
    sizes = [np.linalg.norm(part, axis=0) for part in (maker.influence, second.influence)]
    if (idle := sizes[0] < _NEGLIGIBLE * sizes[1]).any():
        return with_first_stage(_without(second, idle), outcome, effects, controls, untreated)
    design = replace(
        second,
        influence=maker.influence,
        outcome=outcome,
        effects=effects,
        refusals={"randomize": "its two stages would have to be estimated again in every draw."},
        residual_makers=[maker],
        sentences=[
            f"The estimates are the two-stage difference-in-differences of {by('gardner2022')}, "
            "and their standard errors include the error of the first stage."
        ],
    )
    return replace(design, refitter=partial(_refit, design, controls, untreated))


def _without(second: Design, idle: Mask) -> Design:
    """Such as the dummy of the never treated, whose first-stage residuals sum to zero."""
    names = np.array(second.names)
    cause = f"The first stage makes the estimate of {listing(names[idle])} zero for any outcome"
    if idle.all():
        raise GeovcovError(f"{cause}. Put the treatment into the second stage.")
    warn(f"{cause}, so it has no standard error. The other terms are unaffected.")
    return replace(
        second,
        names=list(names[~idle]),
        estimates=second.estimates[~idle],
        influence=second.influence[:, ~idle],
        regressors=second.regressors[:, ~idle],
    )


def _refit(design: Design, controls: Array, untreated: Mask, rows: Codes) -> Array:
    """A term is missing if it rests on a row whose untreated outcome these rows cannot predict."""
    seen = np.ones(len(rows), dtype=bool)
    for codes in design.effects.values():
        seen &= np.isin(codes[rows], codes[rows[untreated[rows]]])
    used = rows[seen]
    if not len(used):
        return np.full(len(design.names), np.nan)
    levels = [pd.factorize(codes[used])[0] for codes in design.effects.values()]
    controls, weights = controls[used], design.working_weights[used]
    first, rng = (
        UntreatedProjection(levels, controls, weights, untreated[used]),
        np.random.default_rng(0),
    )
    left = first(np.asarray(design.outcome)[used])
    estimates = fitting.estimate(left, design.regressors[used], weights=weights).estimates
    # Whatever is identified, the first stage predicts a sum of its own columns without error.
    column = controls / np.abs(controls).max(axis=0).clip(1e-300) @ rng.normal(size=len(controls.T))
    column += sum(rng.normal(size=codes.max() + 1)[codes] for codes in levels)
    unpredicted = np.concatenate([rows[~seen], used[~(np.abs(first(column)) < 1e-6)]])
    return np.where(design.regressors[unpredicted].any(axis=0), np.nan, estimates)
