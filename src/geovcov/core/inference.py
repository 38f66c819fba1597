"""What an estimator returns."""

from __future__ import annotations

import html
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from geovcov.core.account import Account
from geovcov.core.design import Design
from geovcov.core.distributions import (
    JointTest,
    ReferenceDistribution,
    Student,
    SupportsContrast,
    SupportsWald,
    pointwise_level,
)
from geovcov.core.fit_summary import FitSummary
from geovcov.core.origin import Origin
from geovcov.core.pair_kernel import PairKernel, Sandwich, VarianceMoments
from geovcov.core.restrictions import weights_by_term
from geovcov.errors import GeovcovError, listing
from geovcov.utils.arrays import Array, Mask
from geovcov.utils.options import check_keywords, flag, names, number
from geovcov.utils.threads import single_blas

if TYPE_CHECKING:
    import matplotlib.figure

Figure: TypeAlias = "matplotlib.figure.Figure"
"""For annotations, since matplotlib is slow to import and only a plot needs it."""


class Diagnostics(Protocol):
    """A method's own diagnostics. Its public attributes can be read from the Inference."""

    def plot(self, inference: Inference) -> Figure:
        """It may take further keywords."""


class Strength(NamedTuple):
    """The F statistics of the first stages. Those that the method cannot give are missing."""

    f: Mapping[str, float]
    conditional_f: Mapping[str, float]
    rank_f: float
    effective_f: float
    effective_df: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Inference:
    """A method's standard errors, p-values and intervals.

    `infer` returns one, and a fit with spatial standard errors has one as ``fit.spatial``. It
    cannot be changed, and it can be pickled.

    Attributes
    ----------
    table
        One row per coefficient: ``estimate``, ``se``, ``t``, ``p``, ``lower`` and ``upper`` (95%).
    vcov
        The covariance matrix, labelled.
    degrees_of_freedom
        Each coefficient's, as a Series. SCPC gives its q and CRS G − 1, though neither uses the t
        table.
    nobs
        The number of rows.
    details
        A dict of what was chosen and fitted, such as the cutoff or the range.
    label
        One line for a table note.
    method
        The name given as ``vcov=``.
    options
        Every option as it was resolved. ``gv.infer(fit, r.method, **r.options)`` gives `r` again.
        After `detrend` they are those of its `vcov`.
    error_model
        The fitted covariance of the errors, an `ErrorModel`; None for a method that fits none.
    warnings
        What the method and the checks warned of, as sentences.

    Examples
    --------
    >>> result = gv.fit("y ~ x + c", towns, vcov="conley", cutoff=100).spatial
    >>> result.method, result.nobs, result.options["kernel"]
    ('conley', 150, 'uniform')
    >>> result.table.loc["x", ["estimate", "se"]].round(2).to_dict()
    {'estimate': 0.56, 'se': 0.08}
    """

    label: str
    method: str = ""
    warnings: tuple[str, ...] = ()
    error_model: Any = None
    _details: Mapping[str, Any]

    # The fields below, and the members that the manual does not list, serve geovcov itself.

    model: FitSummary
    names: tuple[str, ...]
    estimates: Array
    centres: Array
    """Those of t, p and the interval: the estimates, unless the method averages refits."""
    raw_vcov: Array
    """As the estimator gave it. The pipeline makes impossible variances missing."""
    unidentified: Mask
    """The terms whose missing variance the estimator has itself explained."""
    reference: ReferenceDistribution
    form: Sandwich | VarianceMoments | None = None
    """How the variance is made of the residuals, for the pipeline's checks, which then drop it."""
    diagnostics: Diagnostics | None = None
    notes: tuple[str, ...] = ()
    """They close the summary."""
    table_terms: tuple[str, ...] = ()
    """The rows of the tables, if they include terms that could not be estimated."""
    given_options: Mapping[str, Any] = field(default_factory=dict)
    resolved_options: Mapping[str, Any] = field(default_factory=dict)
    """An estimator gives those that it has settled itself, and the pipeline adds the others."""
    no_joint_test: str = ""
    """Why several restrictions cannot be tested at once, if they cannot."""
    first_stages: Mapping[str, Inference] = field(default_factory=dict)
    strength: Strength | None = None
    """That of an IV model's instruments, under the same method."""
    yardsticks: tuple[Array, Array] | None = None
    """The matrix before any repair and the robust one, by which a combination is checked too."""
    origin: Origin | None = None
    account: Account = field(default_factory=Account)

    @classmethod
    def student(
        cls,
        design: Design,
        vcov: Any,
        *,
        df: Any = np.inf,
        label: str,
        details: Mapping[str, Any] | None = None,
    ) -> Inference:
        """For your own estimator: an Inference from any covariance matrix and the t table.

        Parameters
        ----------
        design
            The model.
        vcov
            The k × k matrix.
        df
            The degrees of freedom: one number, or one for each coefficient. The normal by default.
        label
            One line for a table note.
        details
            Figures for the summary, by name.

        Examples
        --------
        >>> design = gv.Design.from_arrays(towns.y, towns[["x"]], towns)
        >>> robust = design.scores.T @ design.scores
        >>> gv.Inference.student(design, robust, label="HC0").table.se.round(2).to_dict()
        {'x': 0.06}
        """
        return assemble(design, vcov, student(design, df), label=label, details=details)

    @classmethod
    def sandwich(
        cls,
        design: Design,
        kernel: PairKernel,
        *,
        factor: float = 1.0,
        df: Any = np.inf,
        repair: bool = True,
        label: str,
        details: Mapping[str, Any] | None = None,
    ) -> Inference:
        """For your own estimator: V = factor · Σ k_ij ψ_i ψ_j', for the design's scores ψ.

        Parameters
        ----------
        design
            The model.
        kernel
            The `PairKernel` that gives k.
        factor
            A small-sample factor.
        df
            The degrees of freedom of the t table. The normal by default.
        repair
            Whether negative eigenvalues are set to zero, with a warning, once the estimator is
            registered.
        label
            One line for a table note.
        details
            Figures for the summary, by name.

        Examples
        --------
        >>> design = gv.Design.from_arrays(towns.y, towns[["x"]], towns)
        >>> kernel = gv.PairKernel.clusters(design.data["region"])
        >>> result = gv.Inference.sandwich(design, kernel, df=9, label="By region")
        >>> result.table.se.round(2).to_dict()
        {'x': 0.07}
        """
        form = Sandwich(kernel, number("factor", factor, 0, strict=True), flag("repair", repair))
        return sandwich(design, form, student(design, df), label=label, details=details)

    @property
    def nobs(self) -> int:
        return self.model.nobs

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    @property
    def vcov(self) -> pd.DataFrame:
        found = pd.DataFrame(self.covariance.copy(), list(self.names), list(self.names))
        return found.reindex(index=self._shown, columns=self._shown)

    @property
    def degrees_of_freedom(self) -> pd.Series:
        return pd.Series(self.reference.nominal_df, list(self.names)).reindex(self._shown)

    @property
    def details(self) -> dict[str, Any]:
        return dict(self._details)

    @property
    def options(self) -> dict[str, Any]:
        return dict(self.resolved_options)

    def conf_int(self, level: float = 0.95, *, joint: Any = False) -> pd.DataFrame:
        """The method's own confidence intervals.

        Parameters
        ----------
        level
            The probability of covering the true value.
        joint
            True, or the names of some terms, for a band that covers them all at once: the sup-t
            band, or Bonferroni's under a method that has no joint test.

        Returns
        -------
        DataFrame
            The columns ``lower`` and ``upper``.

        Examples
        --------
        >>> gv.fit("y ~ x + c", towns).spatial.conf_int(0.9, joint=["x", "c"]).round(2)
           lower  upper
        x   0.31   0.81
        c  -0.04   0.41
        """
        level = number("level", level, 0, 1, strict=True)
        if joint is not False and joint is not None:
            return self.simultaneous_band(level, self.names if joint is True else joint)
        bounds = self.reference.interval(self.centres, self.standard_errors, level)
        values = np.where(np.isnan(self.standard_errors), np.nan, bounds).T
        return pd.DataFrame(values, list(self.names), ["lower", "upper"]).reindex(self._shown)

    def wald(self, restrictions: Any, values: Any = 0.0) -> JointTest:
        """Test one or several linear restrictions, Rβ = `values`.

        Parameters
        ----------
        restrictions
            The names of the terms to test, or the matrix R. A Series, dict or frame of weights is
            matched to the terms by label.
        values
            One value for all the restrictions, or one for each.

        Returns
        -------
        JointTest
            The F statistic and its p-value.

        Examples
        --------
        >>> result = gv.fit("y ~ x + c", towns).spatial
        >>> round(result.wald({"x": 1, "c": -1}, 0.5).p, 2)
        0.3
        """
        matrix = self._restriction_matrix(restrictions)
        involved = (matrix != 0).any(axis=0)
        if np.ndim(values) > 1 or np.size(values) not in (1, len(matrix)):
            raise GeovcovError(f"Give one value, or one for each of {len(matrix)} restrictions.")
        whole, matrix = matrix, matrix[:, involved]
        gaps = matrix @ self.centres[involved] - values
        variance = matrix @ self.covariance[np.ix_(involved, involved)] @ matrix.T
        if matrix.shape == (1, 1):
            centres = np.where(involved, gaps[0] / matrix[0, 0], self.centres)
            p = self.reference.p_values(centres, self.standard_errors)[involved][0]
            df = getattr(self.reference, "df", np.full(len(involved), np.nan))[involved][0]
            return JointTest(float(gaps[0] ** 2 / variance[0, 0]), float(p), 1, float(df))
        if len(matrix) == 1 and isinstance(self.reference, SupportsContrast):
            return _single_test(*self.reference.combined(whole, variance[0]), gaps)
        if (len(matrix) > 1 and self.no_joint_test) or not isinstance(self.reference, Student):
            raise GeovcovError(self.no_joint_test or "This method has no joint test.")
        if isinstance(self.reference, SupportsWald):
            if np.linalg.matrix_rank(matrix / np.abs(matrix).max(axis=0)) < len(matrix):
                raise GeovcovError("Some of these restrictions follow from others. Drop those.")
            return self.reference.test(whole, gaps)
        df, factor = self.reference.joint_df(involved, len(matrix))
        errors = np.sqrt(np.abs(np.diag(variance))) + np.finfo(float).tiny
        correlation = variance / errors[:, None] / errors
        if np.linalg.eigvalsh(correlation)[0] < 1e-13:
            raise GeovcovError(
                "The covariance of these restrictions is singular, so they cannot be tested "
                "jointly. Test fewer of them, or use another method."
            )
        statistic = factor * (gaps / errors) @ np.linalg.solve(correlation, gaps / errors)
        count = len(matrix)
        if np.isinf(df):
            p = special.chdtrc(count, statistic)
        else:
            p = special.fdtrc(count, df, statistic / count)
        return JointTest(float(statistic / count), float(p), count, df)

    def summary(self) -> str:
        """The table, the details, and any notes and warnings, as text."""
        table = self._table.to_string(float_format=lambda value: f"{value:.5g}")
        parts = [f"{self.model.outcome}, {self.nobs:,} observations\n{self.label}", table]
        return Text("\n\n".join(filter(None, [*parts, self._describe()])))

    def plot(self, **options: Any) -> Figure:
        """The method's diagnostics, or else the intervals, as a figure that is not shown unasked.

        Parameters
        ----------
        **options
            ``terms=`` and ``cutoffs=`` under `conley`, and ``term=`` under `tmo`.
        """
        if self.diagnostics is not None:
            check_keywords(self.diagnostics.plot, options)
            return self.diagnostics.plot(self, **options)
        from geovcov.plotting.figures import interval_figure

        return interval_figure(self._table, self.label)

    def with_details(self, details: Mapping[str, Any]) -> Inference:
        return replace(self, _details=details)

    def with_sentences(self, *, before: Sequence[str] = (), after: Sequence[str] = ()) -> Inference:
        """For `cite`, on what was done before or after the method ran."""
        own = self.account
        said = replace(own, before=(*before, *own.before), after=(*own.after, *after))
        return replace(self, account=said)

    @property
    def nearest_df(self) -> float:
        """The fewest degrees of freedom of any coefficient; for SCPC q, and for CRS G − 1."""
        return min((float(df) for df in self.reference.nominal_df if df > 0), default=np.inf)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        table = self._table.to_html(float_format=lambda value: f"{value:.5g}")
        return f"<p>{html.escape(self.label)}</p>{table}<pre>{html.escape(self._describe())}</pre>"

    def __getattr__(self, name: str) -> Any:
        if not name.startswith("_") and hasattr(self.diagnostics, name):
            return getattr(self.diagnostics, name)
        raise AttributeError(f"This Inference has no attribute {name!r}")

    @cached_property
    def covariance(self) -> Array:
        lacking = ~(np.diag(self.raw_vcov) > 0)
        return np.where(lacking | lacking[:, None], np.nan, (self.raw_vcov + self.raw_vcov.T) / 2)

    @cached_property
    def standard_errors(self) -> Array:
        return np.sqrt(np.diag(self.covariance))

    @cached_property
    def _table(self) -> pd.DataFrame:
        p = self.reference.p_values(self.centres, self.standard_errors)
        columns = {
            "estimate": self.estimates,
            "se": self.standard_errors,
            "t": self.centres / self.standard_errors,
            "p": np.where(np.isnan(self.standard_errors), np.nan, p),
        }
        table = pd.DataFrame(columns, list(self.names)).reindex(self._shown)
        return table.assign(**self.conf_int())

    @property
    def _shown(self) -> list[str]:
        return list(self.table_terms or self.names)

    def simultaneous_band(self, level: float, terms: Any, **drawing: Any) -> pd.DataFrame:
        terms = list(dict.fromkeys(names("joint", terms)))
        if unknown := [name for name in terms if name not in self.names]:
            raise GeovcovError(f"No term {listing(unknown)} among {listing(self.names, 30)}.")
        chosen = np.isin(self.names, terms) & ~np.isnan(self.standard_errors)
        each = 1 - (1 - level) / max(chosen.sum(), 1)
        if chosen.sum() > 1 and not self.no_joint_test and isinstance(self.reference, Student):
            covariance = self.covariance[np.ix_(chosen, chosen)]
            each = pointwise_level(covariance, self.reference.df[chosen], level, **drawing)
        return self.conf_int(each).loc[terms]

    def _describe(self) -> str:
        return "\n".join([*detail_lines(self._details), *self.remarks])

    @property
    def remarks(self) -> list[str]:
        return [*self.notes, *(f"Warning: {message}" for message in self.warnings)]

    def _restriction_matrix(self, restrictions: Any) -> Array:
        shown = self._shown
        given = np.atleast_1d(weights_by_term(restrictions, shown))
        if given.dtype.kind in "UO" and given.ndim == 1:
            if unknown := [name for name in given if name not in shown]:
                raise GeovcovError(f"No term {listing(unknown)} among {listing(shown, 30)}.")
            given = np.eye(len(shown))[[shown.index(name) for name in given]]
        matrix = np.atleast_2d(given).astype(float)
        if matrix.shape[1:] != (len(shown),) or not matrix.any():
            raise GeovcovError(
                f"The restrictions need {len(shown)} columns, one per term, not all zero."
            )
        lacking = matrix.any(axis=0) & self.vcov.isna().all(axis=1).to_numpy()
        if lacking.any():
            terms = listing(np.compress(lacking, shown))
            raise GeovcovError(f"{terms}: no standard error. Test the other terms.")
        return matrix[:, np.isin(shown, self.names)]


def _single_test(reference: ReferenceDistribution, variance: Array, gap: Array) -> JointTest:
    if not variance[0] > 0:
        raise GeovcovError("This combination's variance is not positive. Use another method.")
    p, df = reference.p_values(gap, np.sqrt(variance)), getattr(reference, "df", [np.nan])
    return JointTest(float(gap[0] ** 2 / variance[0]), float(p[0]), 1, float(df[0]))


class Text(str):
    """A summary that reads well both printed and echoed at a prompt."""

    def __repr__(self) -> str:
        return str(self)


def detail_lines(details: Mapping[str, Any]) -> list[str]:
    width = max(map(len, details), default=0)
    return [
        f"{name:<{width}}  {format(value, '.5g') if isinstance(value, float) else value}"
        for name, value in details.items()
    ]


def student(design: Design, df: Any) -> Student:
    """The t table with one df for all coefficients, or one each."""
    return Student(np.broadcast_to(np.asarray(df, dtype=float), len(design.names)).copy())


def sandwich(
    design: Design, form: Sandwich, reference: ReferenceDistribution, **rest: Any
) -> Inference:
    """V = factor · Σ k_ij ψ_i ψ_j'. The scores ψ have the bread in them already."""
    if not isinstance(form.kernel, PairKernel) or len(form.kernel.cells) != design.nobs:
        raise GeovcovError(
            f"The kernel must be a gv.PairKernel on the fit's {design.nobs:,} rows. Build it from "
            "the columns of design.data."
        )
    with single_blas():
        vcov = form.factor * form.kernel.meat(design.scores)
    return assemble(design, vcov, reference, form=form, **rest)


def assemble(
    design: Design,
    vcov: Any,
    reference: ReferenceDistribution,
    *,
    details: Mapping[str, Any] | None = None,
    notes: Sequence[str] = (),
    facts: Mapping[str, Any] | None = None,
    **fields: Any,
) -> Inference:
    """Build an Inference, with these further `fields`, from any covariance matrix."""
    covariance = np.array(vcov, dtype=float)
    if covariance.shape != (len(design.names),) * 2:
        raise GeovcovError(f"The covariance matrix needs {len(design.names)} rows and columns.")
    plain = {k: v.item() if isinstance(v, np.generic) else v for k, v in (details or {}).items()}
    fields.setdefault("centres", design.estimates.copy())
    fields.setdefault("unidentified", np.zeros(len(covariance), dtype=bool))
    return Inference(
        model=FitSummary.of(design),
        names=tuple(design.names),
        estimates=design.estimates.copy(),
        raw_vcov=covariance,
        reference=reference,
        notes=tuple(notes),
        account=Account(facts=facts or {}),
        _details=plain,
        **fields,
    )
