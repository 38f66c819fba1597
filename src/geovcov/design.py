"""All that an estimator may know about a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geovcov.arrays import Array, Codes
from geovcov.errors import GeovcovError, listing, suggestion
from geovcov.model import regression
from geovcov.model.absorb import Absorber, nested
from geovcov.model.inputs import checked_array, identified, level_codes, named_columns
from geovcov.model.rows import Rows, as_frame
from geovcov.options import choice

_PER_ROW = (
    *("influence", "residuals", "regressors", "outcome"),
    *("offset", "instruments", "weights", "curvature"),
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Design:
    """A fitted model on its n estimation rows, whose estimation error is about A'e.

    Build one with `from_arrays`, or directly from your own model's influence matrix and residuals.
    No array is multiplied by the weights, and fixed effects need not be swept out of any.

    Attributes
    ----------
    names, estimates
        The k coefficients.
    influence, residuals
        A (n × k) and e (n). Weights enter through A. For a GLM, e is the Pearson residual.
    regressors
        n × k, in the order of `names`.
    data
        The user's columns on exactly the estimation rows.
    outcome, outcome_name, offset
        The dependent variable, needed by methods that refit, and a GLM's offset.
    instruments, instrument_names
        For IV, every exogenous column: the excluded instruments and the exogenous regressors.
    weights
        Analytic weights.
    effects
        For each absorbed fixed effect, the rows' levels.
    family
        ``"linear"``, ``"poisson"``, ``"logit"``, ``"probit"``, or the name of another model.
    curvature
        A GLM's working weights, without the user's weights.
    further
        For a model with several indices, a pair (A, e) for each further one. The error is then the
        sum of all A'e, and a row's residuals must be uncorrelated with each other.
    refitter
        Maps row positions to the estimates from those rows, where geovcov cannot refit the model.
    transform
        Maps a column's name to its values as the host transformed the outcome, such as differenced.
    untransformed
        The same estimator on the rows before that transformation, whose errors `matern` models.
    defaults
        Location options that the host knows, such as a panel's ``unit`` and ``time``.
    refusals
        Methods that make no sense for this model, each with the reason.
    positions, input_length
        Where the rows stood in the user's input, so that options may be arrays of that length.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.arange(6.0)
    >>> design = Design.from_arrays(1 + 2 * x + x % 2, np.c_[np.ones(6), x], names=["one", "x"])
    >>> design.estimates.round(2).tolist(), design.residual_df
    ([1.29, 2.09], 4)
    """

    names: Sequence[str]
    estimates: Array
    influence: Array
    residuals: Array
    regressors: Array
    data: pd.DataFrame
    outcome: Array | None = None
    outcome_name: str = "y"
    offset: Array | None = None
    instruments: Array | None = None
    instrument_names: Sequence[str] = ()
    weights: Array | None = None
    effects: Mapping[str, Codes] = field(default_factory=dict)
    family: str = "linear"
    curvature: Array | None = None
    further: Sequence[tuple[Array, Array]] = ()
    refitter: Callable[[Codes], Array] | None = None
    transform: Callable[[str], Array] | None = None
    untransformed: Design | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    refusals: Mapping[str, str] = field(default_factory=dict)
    positions: Codes | None = None
    input_length: int | None = None

    def __post_init__(self) -> None:
        def store(name: str, value: Any) -> None:
            object.__setattr__(self, name, value)

        store("names", tuple(map(str, self.names)))
        store("instrument_names", tuple(map(str, self.instrument_names)))
        store("data", as_frame(self.data))
        n, k = len(self.data), len(self.names)
        if k == 0 or len(set(self.names)) < k:
            raise GeovcovError("The model needs at least one coefficient, and distinct names.")
        shapes: dict[str, tuple[int, ...]] = {"influence": (n, k), "regressors": (n, k)}
        shapes |= {"estimates": (k,), "instruments": (n, len(self.instrument_names))}
        shapes |= dict.fromkeys(("residuals", "outcome", "offset", "weights", "curvature"), (n,))
        for name, shape in shapes.items():
            if getattr(self, name) is not None:
                store(name, checked_array(name, getattr(self, name), shape))
        store(
            "effects", {name: level_codes(name, codes, n) for name, codes in self.effects.items()}
        )
        if (self.working_weights <= 0).any():
            raise GeovcovError("Weights must be positive. Drop the rows whose weight is zero.")
        if self.residual_df < 1:
            raise GeovcovError(
                f"The model has {self.parameters:,} parameters for {n:,} rows, which leaves "
                "nothing to estimate a variance from. Use fewer regressors or fixed effects."
            )

    def __repr__(self) -> str:
        return f"<Design: {self.outcome_name} on {listing(self.names)}; {self.nobs:,} rows>"

    @classmethod
    def from_arrays(
        cls,
        outcome: Any,
        regressors: Any,
        data: Any = None,
        *,
        names: Sequence[str] | None = None,
        weights: Any = None,
        effects: Mapping[str, Any] | None = None,
        instruments: Any = None,
        family: str = "linear",
        offset: Any = None,
    ) -> Design:
        """Estimate a model from arrays whose rows are in the same order. No intercept is added."""
        choice("family", family, regression.FAMILIES)
        n = len(outcome)
        x, x_names = named_columns("regressors", regressors, n, "x", names)
        z, z_names = None, list[str]()
        if instruments is not None:
            if family != "linear":
                raise GeovcovError("Instruments need family='linear'.")
            z, z_names = named_columns("instruments", instruments, n, "z", None)
            for column, name in zip(x.T, x_names, strict=True):
                for same in np.flatnonzero((z == column[:, None]).all(axis=0)):
                    z_names[same] = name
        y = checked_array("outcome", outcome, (n,))
        if family != "linear" and (y.min() < 0 or (family != "poisson" and y.max() > 1)):
            raise GeovcovError(f"The outcome has values that family={family!r} cannot produce.")
        model: dict[str, Any] = {
            "weights": None if weights is None else checked_array("weights", weights, (n,)),
            "offset": None if offset is None else checked_array("offset", offset, (n,)),
            "instruments": z,
            "family": family,
        }
        if weights is not None and model["weights"].min() <= 0:
            raise GeovcovError("Weights must be positive. Drop the rows whose weight is zero.")
        levels = {name: level_codes(name, codes, n) for name, codes in (effects or {}).items()}
        solution = regression.estimate(y, x, effects=list(levels.values()), **model)
        return cls(
            names=x_names,
            regressors=x,
            outcome=y,
            outcome_name=str(getattr(outcome, "name", None) or "y"),
            data=pd.DataFrame(index=range(n)) if data is None else data,
            instrument_names=z_names,
            effects=levels,
            **model,
            **identified(solution, x_names),
        )

    @property
    def nobs(self) -> int:
        return len(self.residuals)

    @cached_property
    def parameters(self) -> int:
        """K: the regressors and the absorbed levels, counted as fixest counts them."""
        levels = sum(int(codes.max()) for codes in self.effects.values())
        return len(self.names) + levels + bool(self.effects)

    @property
    def residual_df(self) -> int:
        return self.nobs - self.parameters

    @property
    def small_sample_factor(self) -> float:
        return self.nobs / self.residual_df

    @cached_property
    def scores(self) -> Array:
        """ψ = A∘e: each row's share of the estimation error."""
        own = self.influence * self.residuals[:, None]
        return sum((a * e[:, None] for a, e in self.further), own)

    def residualize(self, columns: Array) -> Array:
        """The residuals that the fit would leave if these columns were its errors."""
        swept = self._sweep(np.asarray(columns, dtype=float))
        return swept - self._swept_regressors @ (self._coefficient_map @ (self.influence.T @ swept))

    def refit(self, rows: Codes) -> Array:
        """The estimates from some rows alone, with NaN for those that they do not identify."""
        if self.refitter is not None:
            return self.refitter(rows)
        return self._solve(rows).estimates

    # The members below serve geovcov's own estimators, and are not part of the public interface.

    @cached_property
    def rows(self) -> Rows:
        return Rows(self.data, self.positions, self.input_length)

    @cached_property
    def working_weights(self) -> Array:
        weights = np.ones(self.nobs) if self.weights is None else self.weights
        return weights if self.curvature is None else weights * self.curvature

    @cached_property
    def error_scale(self) -> Array:
        """Turns a working residual into one on the scale of `residuals`."""
        return np.ones(self.nobs) if self.curvature is None else np.sqrt(self.curvature)

    @cached_property
    def absorb(self) -> Absorber:
        return Absorber(self.effects.values(), self.working_weights)

    @cached_property
    def projected(self) -> Array:
        """The regressors, swept of fixed effects and, for IV, projected on the instruments."""
        swept = self.absorb(self.regressors)
        if self.instruments is None:
            return swept
        root = np.sqrt(self.working_weights)[:, None]
        span = regression.orthonormal(root * self.absorb(self.instruments))
        return span @ (span.T @ (root * swept)) / root

    @property
    def removal(self) -> tuple[Array, Array]:
        """F and an orthonormal W, both about n × K, such that `residualize` is I − FW'."""
        span = self.influence
        if self.effects:
            weights = self.working_weights / self.error_scale
            span = np.hstack([span, self.absorb.basis().toarray() * weights[:, None]])
        span = span / np.linalg.norm(span, axis=0).clip(1e-300)
        values, vectors = np.linalg.eigh(span.T @ span)
        kept = values > 1e-14 * values[-1]
        span = span @ (vectors[:, kept] / np.sqrt(values[kept]))
        span = span @ np.linalg.inv(np.linalg.cholesky(span.T @ span)).T  # what squaring lost
        return span - self.residualize(span), span

    @property
    def indices(self) -> list[Design]:
        """One Design for each index of the model, whose estimation errors add up."""
        alone = {"further": (), "curvature": None, "instruments": None}
        others = [replace(self, influence=a, residuals=e, **alone) for a, e in self.further]  # type: ignore[arg-type]
        return [replace(self, further=()) if others else self, *others]

    def cluster_factor(self, clusters: Codes) -> float:
        """CRV1's small-sample factor, which does not count levels nested in the clusters."""
        inside = sum(int(codes.max()) for codes in self.effects.values() if nested(codes, clusters))
        count = int(clusters.max()) + 1
        return count / (count - 1) * (self.nobs - 1) / (self.residual_df + inside)

    def index_of(self, term: str) -> int:
        if term not in self.names:
            raise GeovcovError(
                f"{term!r} is not a term of the fit.{suggestion(term, self.names)} "
                f"Its terms are {listing(self.names, 30)}."
            )
        return self.names.index(term)

    def permit(self, method: str) -> None:
        """Refuse a method that the host rules out, or a fit that leaves no error to study."""
        if method in self.refusals:
            raise GeovcovError(f"{method} cannot be used with this model: {self.refusals[method]}")
        linear = self.family == "linear" and self.outcome is not None
        size = np.abs(self.outcome).max() if linear and self.outcome is not None else 0.0
        if np.abs(self.residuals).max() <= 1e-13 * size:
            raise GeovcovError(
                "The model fits the outcome exactly, so it has no errors to study. "
                "Check whether the outcome is constant, or is among the regressors."
            )

    @property
    def can_reestimate(self) -> bool:
        known = self.outcome is not None and self.family in regression.FAMILIES
        return known and self.refitter is None

    def subset(self, rows: Codes) -> Design:
        """Some of the rows, still with the estimates from all of them: `reestimate` comes next."""
        whole = {name: getattr(self, name) for name in _PER_ROW}
        parts = {name: values[rows] for name, values in whole.items() if values is not None}
        transform = self.transform
        return replace(
            self,
            **parts,
            data=self.data.iloc[rows],
            effects={name: codes[rows] for name, codes in self.effects.items()},
            transform=None if transform is None else lambda name: transform(name)[rows],
            positions=rows if self.positions is None else self.positions[rows],
            input_length=self.input_length or self.nobs,
        )

    def reestimate(self, **changes: Any) -> Design:
        """The same model after a change of outcome, regressors and names, or effects."""
        if not self.can_reestimate:
            raise GeovcovError(
                "This needs a model that geovcov can estimate again: OLS, 2SLS, Poisson, logit "
                "or probit."
            )
        shape = np.shape(changes.get("regressors", self.regressors))
        changes |= {"influence": np.zeros(shape), "estimates": np.zeros(shape[1])}
        changed = replace(self, **changes, untransformed=None)
        return replace(changed, **identified(changed._solve(slice(None)), changed.names))

    def _solve(self, rows: Codes | slice) -> regression.Solution:
        if self.outcome is None or self.family not in regression.FAMILIES:
            raise GeovcovError(
                f"This method refits the model, which geovcov cannot do for this {self.family} "
                "model. Give the Design an outcome or a refitter, or use conley, scpc or bch."
            )

        def part(values: Array | None) -> Array | None:
            return None if values is None else values[rows]

        return regression.estimate(
            self.outcome[rows],
            self.regressors[rows],
            weights=part(self.weights),
            effects=[pd.factorize(codes[rows])[0] for codes in self.effects.values()],
            instruments=part(self.instruments),
            family=self.family,
            offset=part(self.offset),
        )

    def _sweep(self, columns: Array) -> Array:
        if self.curvature is None or not self.effects:
            return self.absorb(columns)
        return (self.absorb((columns.T / self.error_scale).T).T * self.error_scale).T

    @cached_property
    def _swept_regressors(self) -> Array:
        return self.error_scale[:, None] * self.absorb(self.regressors)

    @cached_property
    def _coefficient_map(self) -> Array:
        """The identity for least squares. It keeps `residualize` a projection for other models."""
        lengths = np.linalg.norm(self._swept_regressors, axis=0)
        lengths[lengths == 0] = 1.0
        product = lengths[:, None] * (self.influence.T @ self._swept_regressors) / lengths
        return np.linalg.pinv(product, rtol=1e-11) / lengths[:, None] * lengths
