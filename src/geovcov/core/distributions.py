"""How estimates and standard errors become p-values, intervals, joint tests and bands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, runtime_checkable

import numpy as np
from scipy import special

from geovcov.utils.arrays import Array, Mask

_LEAST_P, _DRAWS_AT_ONCE = 1e-300, 10_000


class ReferenceDistribution(Protocol):
    """How a method turns estimates and standard errors into p-values and intervals."""

    @property
    def nominal_df(self) -> Array:
        """Of the t table that is nearest to it, for each coefficient."""

    def p_values(self, centres: Array, errors: Array) -> Array:
        """Two-sided, for the hypothesis that each centre's expectation is zero."""

    def interval(self, centres: Array, errors: Array, level: float) -> tuple[Array, Array]: ...


@runtime_checkable
class SupportsWald(Protocol):
    """One that needs more than the covariance matrix to test a combination of terms."""

    def test(self, restrictions: Array, gaps: Array) -> JointTest: ...


@runtime_checkable
class SupportsContrast(Protocol):
    """One that knows what it would have been, had combinations of the terms been the terms."""

    def combined(self, weights: Array, variances: Array) -> tuple[ReferenceDistribution, Array]:
        """`weights` has a row c for each combination, whose `variances` are c'Vc.

        It gives their distribution, and their variances under the method.
        """


@dataclass(frozen=True, eq=False)
class Student:
    """The t table, with degrees of freedom per coefficient. Infinity gives the normal."""

    df: Array

    @property
    def nominal_df(self) -> Array:
        return self.df

    def p_values(self, centres: Array, errors: Array) -> Array:
        return 2 * special.stdtr(self.df, -np.abs(centres / errors))

    def interval(self, centres: Array, errors: Array, level: float) -> tuple[Array, Array]:
        half = -special.stdtrit(self.df, (1 - level) / 2) * errors
        return centres - half, centres + half

    def combined(self, weights: Array, variances: Array) -> tuple[Student, Array]:
        df = np.where(weights != 0, self.df, np.inf).min(axis=1)
        if not isinstance(self, SupportsWald):
            return replace(self, df=df), variances
        own = variances.copy()  # its matrix is right for single terms alone
        for row in np.flatnonzero(variances > 0):
            test = self.test(weights[[row]], np.ones(1))
            own[row], df[row] = 1 / test.statistic, test.df_denom
        return _TestedSums(df, self, weights), own

    def joint_df(self, involved: Mask, restrictions: int) -> tuple[float, float]:
        """The denominator df of a joint F test, and a factor on F."""
        return float(self.df[involved].min()), 1.0


@dataclass(frozen=True, eq=False)
class _TestedSums(Student):
    terms: SupportsWald
    weights: Array

    def test(self, restrictions: Array, gaps: Array) -> JointTest:
        return self.terms.test(restrictions @ self.weights, gaps)


class JointTest(NamedTuple):
    """An F test, as `Inference.wald` returns it.

    Attributes
    ----------
    statistic
        F. With infinite `df_denom`, F × `df_num` is chi-squared.
    p
        Its p-value.
    df_num, df_denom
        The number of restrictions, and the denominator's degrees of freedom.

    Examples
    --------
    >>> test = gv.fit("y ~ x + c", towns).spatial.wald(["x", "c"])
    >>> test.df_num, test.p < 0.05
    (2, True)
    """

    statistic: float
    p: float
    df_num: int
    df_denom: float


def pseudo_t(p: Any, t: Any = np.nan, df: Any = np.inf) -> Any:
    """The normal statistic that has this two-sided p-value.

    Where that is too small for a float, it comes from `t` and its degrees of freedom.
    """
    df = np.minimum(df, 1e12)
    beyond = np.fmax(np.sqrt((df - 0.5) * np.log1p(np.square(t) / df)), -special.ndtri(_LEAST_P))
    return np.where(p / 2 < _LEAST_P, beyond, np.abs(special.ndtri(p / 2)))[()]


def pointwise_level(
    covariance: Array, df: Array, level: float, draws: int = 100_000, seed: int = 0
) -> float:
    """The level at which each interval is to be drawn, so that all cover with probability `level`.

    It is that of Montiel Olea and Plagborg-Møller's sup-t band for normal estimates. Each term
    then takes its own t quantile.
    """
    errors, count = np.sqrt(np.diag(covariance)), len(covariance)
    correlation = shrunk((covariance / errors / errors[:, None]).clip(-1, 1), df)
    values, vectors = np.linalg.eigh(correlation)
    bonferroni = 1 - (1 - level) / count
    if values[0] < -1e-8:  # no distribution has this covariance
        return bonferroni
    root, rng = vectors * np.sqrt(values.clip(0)) @ vectors.T, np.random.default_rng(seed)
    sizes = np.diff([*range(0, draws, _DRAWS_AT_ONCE), draws])
    largest = [np.abs(rng.standard_normal((size, count)) @ root).max(axis=1) for size in sizes]
    critical = np.quantile(np.concatenate(largest), level)
    return float(np.clip(2 * special.ndtr(critical) - 1, level, bonferroni))


def shrunk(correlation: Array, df: Array) -> Array:
    """Less the share that is sampling noise, which would narrow the band as dependence does."""
    off = ~np.eye(len(df), dtype=bool)
    noise = ((1 - correlation**2) ** 2 / np.minimum.outer(df, df))[off].sum()
    kept = max(1 - noise / max((correlation[off] ** 2).sum(), 1e-300), 0.0)
    return np.where(off, kept * correlation, 1.0)
