"""The cluster sandwich on a few large clusters."""

from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from geovcov.core.account import (
    Sentences,
    critical_values,
)
from geovcov.core.design import Design
from geovcov.core.distributions import Student
from geovcov.core.inference import Inference, assemble, sandwich
from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import Option, When
from geovcov.core.pair_kernel import PairKernel, Sandwich, VarianceMoments
from geovcov.data.locations import Where
from geovcov.data.partition import Partition, find_partition
from geovcov.errors import GeovcovError
from geovcov.estimators.shared.large_clusters import (
    BY_LOCATION,
    ClusterMap,
    cluster_options,
    partition_sentence,
    pooled_by_cluster,
)
from geovcov.regression.fixed_effects import members
from geovcov.utils.arrays import Array, Mask
from geovcov.utils.prose import by

_MOST_NUMBERS, _MOST_CLUSTERS = 5e7, 5_000


def bch(
    design: Design, where: Where, *, clusters: Any, partition: str | None, adjust: str | None
) -> Inference:
    """V = Σ_g S_g S_g' · G/(G−1), where S_g sums the scores of cluster g; t with G−1 df.

    With `adjust`, the sums and the df are Bell and McCaffrey's, and there is no factor.
    """
    return _clustered(design, where, clusters, partition, adjust, row_factor=False)


def _clustered(
    design: Design,
    where: Where,
    clusters: Any,
    partition: str | None,
    adjust: str | None,
    row_factor: bool,
) -> Inference:
    parts = find_partition(where, clusters, partition)
    count = len(parts)

    def described(scaling: str, df: Array) -> dict[str, Any]:
        details = {"clusters": count, "df_min": np.nanmin(df), "df_max": np.nanmax(df)}
        label = f"BCH ({parts.description}, {scaling})"
        fields = {"diagnostics": ClusterMap(parts), "resolved_options": {"partition": parts.rule}}
        return {"label": label, "details": details, "facts": {"scaling": scaling}, **fields}

    if adjust is None:
        factor = design.cluster_factor(parts.of_row) if row_factor else count / (count - 1)
        form, df = (
            Sandwich(PairKernel(parts.of_row), factor),
            np.full(len(design.names), count - 1.0),
        )
        scaling = "G/(G−1)" + " · (n−1)/(n−K)" * row_factor
        return sandwich(design, form, _FewClusters(df), **described(scaling, df))
    sums, moments = _bell_mccaffrey(design, parts)
    means, df = np.transpose([moments.for_contrast(term) for term in np.eye(len(design.names))])
    bias = VarianceMoments(means / (design.influence**2).sum(axis=0).clip(1e-300), df)
    reference = _Satterthwaite(df, moments)
    return assemble(design, sums.T @ sums, reference, form=bias, **described("Bell–McCaffrey", df))


_ADJUSTED = When("with adjust=", lambda o: o["adjust"])

_TITLE = f"the large-cluster method of {by('bester2011')}"


def _describe(found: Inference) -> Sentences:
    factor = found.account.facts["scaling"]
    scaling = f"The clustered variance is multiplied by {factor}, for G clusters"
    scaling += ", n observations and K parameters." if "K" in factor else "."
    source = ""
    if found.options["adjust"]:
        scaling = (
            f"In place of their factor, the variance has the bias correction of {by('bell2002')}."
        )
        source = ", by Bell and McCaffrey's rule for independent errors of equal variance"
    return [
        f"Standard errors are clustered, following {_TITLE}.",
        partition_sentence(found),
        scaling,
        critical_values(found, source),
    ]


METHOD = Method(
    name="bch",
    estimator=bch,
    title=_TITLE,
    describe=_describe,
    summary="The cluster sandwich on a few large clusters",
    source="Bester, Conley and Hansen, Inference with Dependent Data Using Cluster Covariance "
    "Estimators; Bell and McCaffrey, Bias Reduction in Standard Errors for Linear Regression with "
    "Multi-Stage Samples",
    options=[
        *cluster_options(6),
        Option(
            "adjust",
            "choice",
            "Use Bell and McCaffrey's bias correction (CR2) and degrees of freedom, which are "
            "worked out for independent errors of equal variance",
            choices=["bm"],
        ),
    ],
    needs={"residualize": _ADJUSTED, "sites": BY_LOCATION},
    can={
        "panels": True,
        "maps": True,
        "indices": When("without adjust=", lambda o: not o["adjust"]),
    },
    pools=pooled_by_cluster,
    quadratic=True,
    remedy="Such a term varies within too few clusters: use other clusters.",
    compare=[{"clusters": count} for count in (4, 6, 8)],
    calibrate=[{}],
    fallback=DEFAULT,
    rank=20,
)
WITH_ROW_FACTOR = replace(METHOD, estimator=partial(_clustered, row_factor=True))
"""As fixest scales it, for the spatial basis, which spends many parameters."""


@dataclass(frozen=True, eq=False)
class _FewClusters(Student):
    def joint_df(self, involved: Mask, restrictions: int) -> tuple[float, float]:
        """Hotelling's T²."""
        df = float(self.df[involved].min())
        if restrictions > df:
            raise GeovcovError(
                f"{restrictions} restrictions cannot be tested with {df:.3g} degrees of freedom. "
                "Test fewer, or use more clusters."
            )
        return df - restrictions + 1, (df - restrictions + 1) / df


@dataclass(frozen=True, eq=False)
class _Moments:
    """The parts of the covariance of the adjusted sums, each with a matrix for every cluster."""

    own: Array
    lost: Array
    gained: Array

    def for_contrast(self, weights: Array) -> tuple[float, float]:
        """The expected variance of a combination of terms, and Satterthwaite's df."""
        used = np.flatnonzero(weights)
        own, minus, plus = (weights[used] @ x[:, used] for x in (self.own, self.lost, self.gained))
        among = np.diag(own @ weights) - minus @ minus.T + plus @ plus.T
        return np.trace(among), np.trace(among) ** 2 / (among**2).sum() if among.any() else np.nan


@dataclass(frozen=True, eq=False)
class _Satterthwaite(_FewClusters):
    moments: _Moments

    def combined(self, weights: Array, variances: Array) -> tuple[Student, Array]:
        old = self.moments
        new = _Moments(weights @ old.own @ weights.T, weights @ old.lost, weights @ old.gained)
        df = np.array([new.for_contrast(row)[1] for row in np.eye(len(weights))])
        return _Satterthwaite(df, new), variances


def _bell_mccaffrey(design: Design, parts: Partition) -> tuple[Array, _Moments]:
    """Cluster sums that are unbiased under independent errors, if the design allows it."""
    if design.nobs * design.parameters > _MOST_NUMBERS or len(parts) > _MOST_CLUSTERS:
        raise GeovcovError(
            f"adjust='bm' takes {_MOST_NUMBERS:,.0f} rows × parameters and {_MOST_CLUSTERS:,} "
            "clusters. Leave it out: with many rows in each cluster it changes little."
        )
    removed, span = design.residual_maker.factors()
    oblique = removed - span  # the residuals' covariance is I − span·span' + oblique·oblique'
    sums, own, lost, gained = [], [], [], []
    for rows in members(parts.of_row):
        basis = np.linalg.qr(np.hstack([span[rows], oblique[rows]]))[0]
        minus, plus = basis.T @ span[rows], basis.T @ oblique[rows]
        values, vectors = np.linalg.eigh(np.eye(len(minus)) - minus @ minus.T + plus @ plus.T)
        stretch = np.where(values > 1e-9, values, np.inf) ** -0.5 - 1
        basis, influence = basis @ vectors, design.influence[rows]
        adjusted = influence + basis @ (stretch[:, None] * (basis.T @ influence))
        sums.append(design.residuals[rows] @ adjusted)
        own.append(adjusted.T @ adjusted)
        lost.append(adjusted.T @ span[rows])
        gained.append(adjusted.T @ oblique[rows])
    return np.array(sums), _Moments(np.array(own), np.array(lost), np.array(gained))
