"""The contract for models: all that an estimator may know about a fit."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.cohorts import STAGGERED, Cohorts
from geovcov.core.design_inputs import checked_array, estimate_arrays, level_codes, on_rows
from geovcov.core.influence_inputs import influence_fields
from geovcov.data.groupings import fitted_groupings
from geovcov.data.labels import in_order_of, is_reordered
from geovcov.data.rows import Rows, weighted_rows
from geovcov.errors import GeovcovError, listing, suggestion, warn
from geovcov.regression import fitting
from geovcov.regression.dummies import Factor, find_factors, varying
from geovcov.regression.families import FAMILIES
from geovcov.regression.fixed_effects import Absorber, Slope, nested, slope_count
from geovcov.regression.residual_maker import LinearResidualMaker, ResidualMaker
from geovcov.utils.arrays import Array, Codes, Mask
from geovcov.utils.frames import as_frame

_UNDECLARED: Any = None
"""Typed as an array, since whatever reads it has first asked `Design.lacks`."""


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Design:
    """A fitted model on its n estimation rows: its estimates, and each row's influence on them.

    Build one with `from_arrays` or `from_influence`, or directly. `names`, `estimates`, `influence`
    and `data` are enough for the default and any sandwich. Each further field declares something
    more that the model can do, and a method that needs what was not declared is refused.

    No array is multiplied by the weights, and fixed effects need not be swept out of any.

    Attributes
    ----------
    names, estimates
        The k coefficients.
    influence
        A (n × k). Without `residuals` it is the scores, whose sum, not their mean, is about the
        estimation error.
    residuals
        e (n), if the estimation error is about A'e, for weights A that are free of the errors.
        Analytic weights enter through A. For a GLM, e is the Pearson residual.
    regressors
        X (n × k), the slopes of the fitted values in the coefficients. They declare the residual
        maker I − X(A'X)⁻¹A', by which the model can residualize new columns.
    data
        The user's columns on exactly the estimation rows.
    outcome, outcome_name, offset
        The dependent variable, and a GLM's offset. geovcov refits the model from them only if its
        own estimator for the `family` gives the same estimates.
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
        What this model cannot serve, each with the reason: a method's name, or one of the needs
        ``"refits"`` and ``"outcomes"``.
    positions, input_length
        Where the rows stood in the user's input, so that options may be arrays of that length.
    nobs, parameters, residual_df, small_sample_factor
        Worked out from those: n; K, which counts the absorbed levels too; n − K; and n/(n − K).
    scores
        Worked out too: ψ (n × k), each row's share of the estimation error.

    Examples
    --------
    >>> design = gv.Design(
    ...     names=["mean"],
    ...     estimates=[towns.y.mean()],
    ...     influence=(towns[["y"]] - towns.y.mean()) / len(towns),
    ...     data=towns,
    ... )
    >>> gv.infer(design, "conley", cutoff=100).table.round(2)
          estimate    se     t     p  lower  upper
    mean     -0.35  0.13 -2.72  0.01  -0.61   -0.1
    """

    names: Sequence[str]
    estimates: Array
    influence: Array
    data: pd.DataFrame
    residuals: Array = _UNDECLARED
    regressors: Array = _UNDECLARED
    outcome: Array | None = None
    outcome_name: str = "y"
    offset: Array | None = None
    instruments: Array | None = None
    instrument_names: Sequence[str] = ()
    weights: Array | None = None
    effects: Mapping[str, Codes] = field(default_factory=dict)
    family: str = "linear"
    curvature: Array | None = None
    further: Sequence[tuple[Any, Array]] = ()
    refitter: Callable[[Codes], Array] | None = None
    transform: Callable[[str], Array] | None = None
    untransformed: Design | None = None
    defaults: Mapping[str, Any] = field(default_factory=dict)
    refusals: Mapping[str, str] = field(default_factory=dict)
    positions: Codes | None = None
    input_length: int | None = None

    # The fields below are set by geovcov's own plugins and models, and are not public.

    verified: bool = False
    """Whether `family` has been held against the host's fit, and so needs no check here."""
    clusters: Mapping[str, Codes] = field(default_factory=dict)
    """Those of the host's own standard errors, which a spatial method must not drop in silence."""
    residual_makers: Sequence[ResidualMaker] = ()
    """One for each index, where the residuals are not those of a regression on `regressors`."""
    slopes: Sequence[Slope] = ()
    """Absorbed beside the effects, of which there must then be at least one."""
    controls: Array | None = None
    """Independent columns that are regressors too, and instruments, but are not reported."""
    parameters_in_levels: tuple[Sequence[Codes], int] | None = None
    """After a transformation, K counts these effects, and so many more terms, in place of the
    absorbed effects, the slopes and the controls."""
    cohorts: Cohorts | None = None
    """Who is treated, in a model that gives only its scores."""
    description: str = ""
    """How the influence was found, where there was a choice. It ends the result's label."""
    sentences: Sequence[str] = ()
    """What a paper should say of the influence, for `cite`."""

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
            if (values := getattr(self, name)) is not None:
                store(name, checked_array(name, values, shape))
                if name != "estimates" and is_reordered(values, self.data.index):
                    warn(
                        f"{name} has the labels of data in another order, and is read by position."
                    )
        store(
            "effects", {name: level_codes(name, codes, n) for name, codes in self.effects.items()}
        )
        if (self.further or self.instruments is not None) and self.lacks("residualize"):
            raise GeovcovError("further= and instruments= need residuals= and regressors= too.")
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
        """Estimate OLS, 2SLS, Poisson, logit or probit from arrays. No intercept is added.

        The rows must be in the same order, but a Series or a frame that has the outcome's labels is
        matched to it by them.

        Parameters
        ----------
        outcome
            The dependent variable.
        regressors
            A column for each.
        data
            The frame that holds the coordinates.
        names
            The regressors' names; by default a frame's own.
        weights
            Analytic weights. Rows of zero weight are dropped, with a warning.
        effects
            The fixed effects to absorb, as a dict of each one's name and the rows' levels.
        instruments
            For 2SLS, the excluded instruments together with the exogenous regressors.
        family
            ``"linear"``, ``"poisson"``, ``"logit"`` or ``"probit"``.
        offset
            A GLM's offset.

        Examples
        --------
        >>> effects = {"region": towns.region}
        >>> design = gv.Design.from_arrays(towns.y, towns[["x", "c"]], towns, effects=effects)
        >>> design.estimates.round(2).tolist(), design.residual_df
        ([0.52, 0.1], 138)
        """
        given = {"regressors": regressors, "data": data, "offset": offset}
        regressors, data, offset = (in_order_of(outcome, v, role) for role, v in given.items())
        model = {
            "weights": in_order_of(outcome, weights, "weights"),
            "effects": {k: in_order_of(outcome, v, "effects") for k, v in (effects or {}).items()},
            "instruments": in_order_of(outcome, instruments, "instruments"),
        }
        length, place = len(outcome), dict[str, Any]()
        data = pd.DataFrame(index=range(length)) if data is None else as_frame(data)
        if weights is not None:
            kept = weighted_rows(checked_array("weights", model["weights"], (length,)))
            if not kept.all():
                parts = (on_rows(part, kept) for part in (outcome, regressors, data, offset, model))
                outcome, regressors, data, offset, model = parts
                place = {"positions": np.flatnonzero(kept), "input_length": length}
        fields = estimate_arrays(outcome, regressors, names, family, offset, **model)
        return cls(data=data, **place, **fields)

    @classmethod
    def from_influence(
        cls, estimates: Any, influence: Any, data: Any, *, se: Any = None, treated: Any = None
    ) -> Design:
        """Any estimator, from its estimates and each row's influence on them.

        Parameters
        ----------
        estimates
            A Series, whose labels name the terms.
        influence
            A frame with a column for each term, whose sum, not its mean, is about the estimation
            error. Its rows are matched to the data's by label. If its index is named after a
            column, such as a panel's unit, it has one row for each value of that.
        data
            The frame that holds the coordinates.
        se
            The estimator's own standard errors. They only serve to check the influence's scale.
        treated
            A column of zeros and ones, if the estimates compare treated rows with the others.

        Examples
        --------
        >>> means = towns[["x", "y"]].mean()
        >>> influence = (towns[["x", "y"]] - means) / len(towns)
        >>> design = gv.Design.from_influence(means, influence, towns)
        >>> gv.infer(design, "conley", cutoff=100).table.se.round(2).to_dict()
        {'x': 0.14, 'y': 0.13}
        """
        fields = influence_fields(estimates, influence, data, se, treated)
        return cls(outcome_name="estimate", **fields)

    @property
    def nobs(self) -> int:
        return len(self.influence)

    @cached_property
    def parameters(self) -> int:
        """K: the regressors and the absorbed levels, counted as fixest counts them."""
        if self.is_group_time:  # each effect is estimated by itself, from its own periods
            return 0
        levels = sum(int(codes.max()) for codes in self.counted_effects)
        others = self.unreported_terms + sum(one.controls for one in self.residual_makers[:1])
        return len(self.names) + others + levels + bool(self.counted_effects)

    @property
    def unreported_terms(self) -> int:
        if self.parameters_in_levels is not None:
            return self.parameters_in_levels[1]
        controls = 0 if self.controls is None else self.controls.shape[1]
        return controls + slope_count(list(self.effects.values()), self.slopes)

    @property
    def counted_effects(self) -> Sequence[Codes]:
        return (
            list(self.effects.values())
            if self.parameters_in_levels is None
            else self.parameters_in_levels[0]
        )

    @property
    def residual_df(self) -> int:
        return self.nobs - self.parameters

    @property
    def small_sample_factor(self) -> float:
        return self.nobs / self.residual_df

    @cached_property
    def scores(self) -> Array:
        """ψ = A∘e: each row's share of the estimation error."""
        if self.residuals is None:
            return self.influence
        own = self.influence * self.residuals[:, None]
        if self.residual_makers:
            own += self.residual_makers[0].spillover(self.residuals)
        return sum((a * e[:, None] for a, e in self.further), own)

    def residualize(self, columns: Array) -> Array:
        """The residuals that the fit would leave if these columns were its errors.

        Parameters
        ----------
        columns
            An array of n rows.
        """
        return self.residual_maker(columns)

    def refit(self, rows: Codes) -> Array:
        """The estimates from some rows alone, with NaN for those that they do not identify.

        Parameters
        ----------
        rows
            Their positions.
        """
        if reason := self.lacks("refits"):
            raise GeovcovError(f"This model cannot be refitted: {reason}")
        return self.solve(rows).estimates if self.refitter is None else self.refitter(rows)

    # The members below serve geovcov's own estimators, and are not part of the public interface.

    def lacks(self, ability: str) -> str:
        """Why the model has no ``"residuals"``, ``"residualize"`` or ``"refits"``, if so."""
        if ability in ("residuals", "residualize") and self.residuals is None:
            return "it gives only its scores. Split them into an influence= times residuals=."
        if ability == "residualize" and self.regressors is None:
            return "it has no residual maker. Give the Design its regressors=."
        if ability == "refits" and self.refitter is None and not self.is_solvable:
            if self.outcome is None or self.regressors is None:
                return "geovcov cannot refit it. Give it a refitter, or an outcome and regressors."
            return (
                f"geovcov's own estimator for family={self.family!r} does not give its estimates, "
                "so a refit would be of another model. Give the Design its family, or a refitter."
            )
        return ""

    @cached_property
    def is_regression(self) -> bool:
        """Whether A is the influence of least squares on the declared columns and weights."""
        if self.verified or self.lacks("residualize"):
            return self.verified
        plain = replace(self, outcome=self.residuals, weights=self.working_weights, family="linear")
        gaps = plain.solve().influence / self.error_scale[:, None] - self.influence
        sizes = np.linalg.norm(self.influence, axis=0)  # a small-sample factor may be part of A
        return bool((np.linalg.norm(gaps, axis=0) < 0.1 * sizes).all())

    @cached_property
    def is_linear(self) -> bool:
        """Whether the residuals are the outcome less Xb and the effects, however b was found."""
        if self.family != "linear" or self.lacks("residualize"):
            return False
        if self.verified or self.outcome is None:
            return self.is_regression
        gaps = self.absorb(self.net_outcome - self.regressors @ self.estimates - self.residuals)
        return bool(
            np.linalg.norm(gaps) < 1e-3 * np.linalg.norm(self.residuals) or self.is_solvable
        )

    @cached_property
    def is_solvable(self) -> bool:
        """Whether `solve` is this model's estimator, so that its data and terms can be changed."""
        if self.outcome is None or self.regressors is None or self.refitter is not None:
            return False
        if self.verified or self.family not in FAMILIES:
            return self.family in FAMILIES
        # An optimizer stops near a GLM's estimates, while least squares has them to rounding.
        errors = np.linalg.norm(self.scores, axis=0) * (0.1 if FAMILIES[self.family] else 1e-3)
        gaps = np.abs(self.solve().estimates - self.estimates)
        known = ~np.isnan(gaps)
        return bool(known.any() and (gaps <= errors + 1e-6 * np.abs(self.estimates))[known].all())

    def solve(self, rows: Codes | slice = slice(None)) -> fitting.Solution:
        """Least squares, two stages or the family's GLM, on some rows."""
        optional = ("weights", "instruments", "offset", "controls")
        given = {name: x[rows] for name in optional if (x := getattr(self, name)) is not None}
        effects = [pd.factorize(codes[rows])[0] for codes in self.effects.values()]
        given["slopes"] = [slope.on(rows) for slope in self.slopes]
        y, x = np.asarray(self.outcome)[rows], self.regressors[rows]
        return fitting.estimate(y, x, effects=effects, glm=FAMILIES[self.family], **given)

    @property
    def net_outcome(self) -> Array:
        """A linear model's outcome, less its offset."""
        assert self.outcome is not None
        return self.outcome if self.offset is None else self.outcome - self.offset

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
        return Absorber(self.effects.values(), self.working_weights, self.slopes)

    @cached_property
    def residual_maker(self) -> ResidualMaker:
        if reason := self.lacks("residualize"):
            raise GeovcovError(f"This model cannot residualize a column: {reason}")
        if self.residual_makers:
            return self.residual_makers[0]
        columns = self.influence, self.regressors, self.instruments, self.controls
        return LinearResidualMaker(*columns, self.absorb, self.working_weights, self.error_scale)

    @property
    def is_group_time(self) -> bool:
        """Whether the terms are Callaway and Sant'Anna's effects, and the rows a panel's units."""
        return self.family == STAGGERED

    @property
    def is_one_regression(self) -> bool:
        """As against two stages of estimation, several indices, or combinations of terms."""
        return not (self.residual_makers or self.further)

    @cached_property
    def varying(self) -> Mask:
        """All the terms but the intercept."""
        return (
            np.ones(len(self.names), bool) if self.regressors is None else varying(self.regressors)
        )

    @cached_property
    def factors(self) -> list[Factor]:
        """The groupings, of three levels or more, that are written as dummies among the terms."""
        found = () if self.regressors is None else find_factors(self.regressors, self.names)
        return [factor for factor in found if factor.of_row.max() > 1]

    @cached_property
    def groupings(self) -> dict[str, Codes]:
        """The fixed effects by the names of their columns, whether absorbed or written out."""
        return fitted_groupings(self.data, self.names, self.effects, self.residual_maker.absorbs)

    def cluster_factor(self, *clusterings: Codes) -> float:
        """CRV1's small-sample factor, which does not count levels nested in the clusters."""
        inside = [e for e in self.counted_effects if any(nested(e, c) for c in clusterings)]
        count, levels = (
            min(int(c.max()) for c in clusterings) + 1,
            sum(int(e.max()) for e in inside),
        )
        return count / (count - 1) * (self.nobs - 1) / (self.residual_df + levels)

    def index_of(self, term: str) -> int:
        if term not in self.names:
            raise GeovcovError(
                f"{term!r} is not a term of the fit.{suggestion(term, self.names)} "
                f"Its terms are {listing(self.names, 30)}."
            )
        return self.names.index(term)
