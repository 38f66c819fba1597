"""Test statistics for many draws at once. Draws are arrays of variables × rows × draws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import GeovcovError, listing
from geovcov.models.derived import (
    endogenous_terms,
    excluded_instruments,
    first_stage,
    on_instruments,
)
from geovcov.regression import fitting
from geovcov.regression.dummies import absorbs
from geovcov.regression.families import FAMILIES
from geovcov.regression.fixed_effects import Absorber, Slope
from geovcov.utils.arrays import Array, Codes

MANY_ROWS = 10_000
"""From so many on, the draws are worth compiled loops."""


class Controls:
    """The weighted residual maker of some regressors and the fixed effects."""

    def __init__(
        self, regressors: Array, effects: Sequence[Codes], weights: Array, slopes: Sequence[Slope]
    ) -> None:
        self.effects, self.root = list(effects), np.sqrt(weights)[:, None]
        self.regressors, self._absorb = regressors, Absorber(effects, weights, slopes)
        lengths = np.linalg.norm(self.root * regressors, axis=0)
        self._basis = fitting.orthonormal(self.root * self._absorb(regressors), lengths)

    def weighted(self, columns: Array) -> Array:
        """What is left of the columns, times the root of the weights."""
        if len(columns) < MANY_ROWS or not self.effects:
            left = self.root * self._absorb(columns)
            left -= self._basis.dot(self._basis.T @ left)  # `@` skips BLAS for one column
            return left
        from geovcov.procedures.randomization import statistic_loops

        effects, levels = self._absorb.fit(columns := np.ascontiguousarray(columns))
        rows = effects.indptr, effects.indices, effects.data
        left = statistic_loops.without_effects(columns, self.root[:, 0], *rows, levels)
        statistic_loops.subtract_product(left, self._basis, self._basis.T @ left)
        return left

    def __call__(self, columns: Array) -> Array:
        return self.weighted(columns) / self.root

    def absorbs(self, codes: Codes) -> bool:
        """Whether they take out any shock to these groups."""
        return absorbs(self, codes)


@dataclass(frozen=True, eq=False)
class RobustWald:
    """The HC1 t statistic, or F for several terms, as a function of the redrawn variables."""

    names: list[str]
    raw: Array
    """Rows × the variables that are redrawn."""
    controls: Controls
    fixed: Array
    """Weighted and net of the controls: the outcome, or else the tested regressors."""
    redraws_outcome: bool
    factor: float
    endogenous: Array
    instruments: Array
    """The untested endogenous regressors and the excluded instruments, treated like `fixed`."""
    tested_endogenous: Sequence[int] = ()
    score: bool = False
    """A GLM's statistic uses the restricted residuals, which need no refit."""
    unit: Array | float = 1.0
    """Turns a draw into a working residual."""
    description: str = ""

    @property
    def variables(self) -> Array:
        """The real variables net of the controls, which the draws imitate."""
        return self.controls(self.raw * self.unit) / self.unit

    @property
    def terms(self) -> int:
        return self.fixed.shape[1] if self.redraws_outcome else len(self.names)

    @property
    def kind(self) -> str:
        return ("score " if self.score else "") + ("t" if self.terms == 1 else "F")

    def __call__(self, draws: Array) -> Array:
        """NaN for a draw that the controls explain entirely."""
        working = draws * self.unit if np.ndim(self.unit) else draws
        left = [self.controls.weighted(draw) for draw in working]
        squares = [] if self.redraws_outcome else [_squares(one) for one in left]
        if self.terms == 1 and not self.instruments.size:
            found = self._t(left[0], squares[0] if squares else _squares(self.fixed))
        else:
            redrawn, fixed = np.stack([one.T for one in left], axis=1), self.fixed.T[None]
            found = self._statistic(
                *((redrawn, fixed) if self.redraws_outcome else (fixed, redrawn))
            )
        for own, real in zip(squares, _squares(self.controls.root * self.raw), strict=False):
            found[own <= 1e-20 * real] = np.nan
        return found

    def _t(self, left: Array, x_squares: Array) -> Array:
        """`_statistic` for one exogenous term, in a few passes over its rows × draws."""
        y, x = (left, self.fixed) if self.redraws_outcome else (self.fixed, left)
        with np.errstate(invalid="ignore", divide="ignore"):
            moments = (y.T @ x).ravel()
            slopes = 0 * moments if self.score else moments / x_squares
            if len(left) >= MANY_ROWS:
                from geovcov.procedures.randomization.statistic_loops import meat

                squares = meat(left, self.fixed[:, 0], slopes, self.redraws_outcome)
            else:
                squares = _squares(x * (y - x * slopes))
            return moments / np.sqrt(self.factor * squares)

    def _statistic(self, y: Array, tested: Array) -> Array:
        """Both are draws × columns × rows, with one draw for whichever stays the same."""
        count, x = tested.shape[1], _joined(tested, self.endogenous)
        projected = x
        if self.instruments.shape[1]:
            z = _joined(np.delete(tested, self.tested_endogenous, axis=1), self.instruments)
            projected = x @ z.mT @ _inverse(z @ z.mT) @ z
        influence = _inverse(projected @ projected.mT) @ projected
        estimates = influence @ y.mT
        scores = influence[:, :count] * (y if self.score else y - estimates.mT @ x)
        variance, estimates = self.factor * (scores @ scores.mT), estimates[:, :count]
        if count > 1:
            return (estimates.mT @ _inverse(variance) @ estimates)[:, 0, 0] / count
        with np.errstate(invalid="ignore", divide="ignore"):
            return estimates[:, 0, 0] / np.sqrt(variance[:, 0, 0])


def _squares(columns: Array) -> Array:
    return np.einsum("nd,nd->d", columns, columns)


def _joined(stack: Array, columns: Array) -> Array:
    if not columns.shape[1]:
        return stack
    return np.concatenate(
        [stack, np.broadcast_to(columns.T, (len(stack), *columns.T.shape))], axis=1
    )


def _inverse(grams: Array) -> Array:
    sd = np.sqrt(np.einsum("dii->di", grams)).clip(1e-150)
    scale = sd[:, :, None] * sd[:, None]
    return np.linalg.pinv(grams / scale, rtol=1e-13, hermitian=True) / scale


def tests_of(
    design: Design, terms: list[str], sides: str
) -> tuple[dict[str, RobustWald], list[str]]:
    """The tests by name, and which of them are tests of the terms themselves.

    A first stage says nothing of an endogenous term's effect. If that is zero, so is that of the
    instruments on the outcome, however weak they are: the reduced form tests it.
    """
    endogenous = endogenous_terms(design)
    tested = [name for name in endogenous if name in terms]
    reducible = bool(tested) and tested == endogenous
    builders, tests = {"x": regressor_test, "y": outcome_test}, {}
    for side in sides:
        if not (side == "x" and reducible and len(terms) > 1):
            tests[side] = builders[side](design, terms)
    if not reducible:
        return tests, [side for side in tests if side == "y" or not tested]
    others = [name for name in terms if name not in endogenous]
    outcome = working_outcome(design, design.regressors)[0]
    reduced, own = on_instruments(design, outcome, design.outcome_name), {}
    for side in sides:
        test = builders[side](reduced, [*excluded_instruments(design), *others])
        own[f"reduced_{side}"] = replace(test, description="in the reduced form")
    return own | tests, list(own)


def outcome_test(design: Design, terms: list[str]) -> RobustWald:
    if _are_instruments(design, terms):
        return _test(_first_stage(design, endogenous_terms(design)), terms, redraws_outcome=True)
    return _test(design, terms, redraws_outcome=True)


def regressor_test(design: Design, terms: list[str]) -> RobustWald:
    """An endogenous regressor is not what was assigned, so its instruments are redrawn instead."""
    endogenous = [name for name in endogenous_terms(design) if name in terms]
    if _are_instruments(design, terms):
        endogenous = endogenous_terms(design)
    elif endogenous and len(terms) > 1:
        raise GeovcovError(
            "Each endogenous term has its own first stage. Test one at a time, or use side='y'."
        )
    elif endogenous:
        terms = excluded_instruments(design)
    else:
        return _test(design, terms, redraws_outcome=False)
    test = _test(_first_stage(design, endogenous), terms, redraws_outcome=False)
    return replace(test, description=f"in the first stage of {endogenous[0]}")


def _are_instruments(design: Design, terms: list[str]) -> bool:
    return set(terms) <= set(excluded_instruments(design))


def _first_stage(design: Design, endogenous: list[str]) -> Design:
    if len(endogenous) != 1:
        raise GeovcovError(f"There is a first stage for each of {listing(endogenous)}. Name one.")
    return first_stage(design, endogenous[0])


def _test(design: Design, terms: list[str], *, redraws_outcome: bool) -> RobustWald:
    tested = [design.index_of(term) for term in terms]
    x, endogenous = design.regressors, [design.index_of(name) for name in endogenous_terms(design)]
    if constant := [design.names[j] for j in tested if np.ptp(x[:, j]) == 0]:
        raise GeovcovError(f"{listing(constant)} does not vary, so it cannot be randomized.")
    others = np.delete(x, tested + endogenous, axis=1)
    outcome, curvature = working_outcome(design, others)
    weights = curvature if design.weights is None else curvature * design.weights
    controls = Controls(others, list(design.effects.values()), weights, design.slopes)
    excluded = [j for j, name in enumerate(design.instrument_names) if name not in design.names]
    instruments = x[:, :0] if design.instruments is None else design.instruments[:, excluded]
    score = not design.is_linear
    unit = curvature[:, None] ** -0.5 if score and redraws_outcome else 1.0
    return RobustWald(
        names=[design.outcome_name] if redraws_outcome else terms,
        raw=outcome[:, None] / unit if redraws_outcome else x[:, tested],
        controls=controls,
        fixed=controls.weighted(x[:, tested] if redraws_outcome else outcome[:, None]),
        redraws_outcome=redraws_outcome,
        factor=1.0 if score else design.small_sample_factor,
        endogenous=controls.weighted(x[:, [j for j in endogenous if j not in tested]]),
        instruments=controls.weighted(instruments),
        tested_endogenous=[place for place, j in enumerate(tested) if j in endogenous],
        score=score,
        unit=unit,
    )


def working_outcome(design: Design, others: Array) -> tuple[Array, Array]:
    """The outcome, or a GLM's working residuals without the tested terms; and their curvature."""
    if design.is_linear and design.outcome is not None:
        return design.net_outcome, np.ones(design.nobs)
    if design.outcome is None or not design.is_solvable:
        working = design.regressors @ design.estimates + design.residuals / design.error_scale
        return working, design.error_scale**2
    restricted = fitting.estimate(
        design.outcome,
        others,
        weights=design.weights,
        effects=list(design.effects.values()),
        slopes=design.slopes,
        glm=FAMILIES[design.family],
        offset=design.offset,
    )
    assert restricted.curvature is not None
    return restricted.residuals / np.sqrt(restricted.curvature), restricted.curvature
