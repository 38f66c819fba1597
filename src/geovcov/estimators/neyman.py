"""The randomization variance of a binary treatment, whatever the spatial correlation."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from geovcov.core.account import (
    Sentences,
    critical_values,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference, assemble, student
from geovcov.core.method import DEFAULT, Method, Pooling
from geovcov.core.option import Option, When
from geovcov.core.pair_kernel import VarianceMoments
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing, warn
from geovcov.regression.fitting import orthonormal
from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.prose import by, columns, figure, literal

_UNEQUAL = 0.25
"""The coefficient of variation of cluster sizes that draws a warning."""


def neyman(design: Design, where: Where, *, treatment: str | None, cluster: Any) -> Inference:
    """V = s²(1/M₀ + 1/M₁), where s² is the variance of the M clusters' mean residuals.

    Covariates that take up p degrees of freedom multiply it by (M−2)/(M−2−p), and by the inflation
    that their imbalance causes. A treatment that is not coded 0 and 1 divides it by its step².
    """
    column = _treatment(design, treatment)
    name, values = design.names[column], design.regressors[:, column]
    if cluster is None and where.unit is not None:
        cluster = where.unit  # a panel's rows are not assigned one by one
    of_row = (
        np.arange(design.nobs) if cluster is None else design.rows.groups(cluster, "cluster")[0]
    )
    sizes = np.bincount(of_row)
    treated = np.bincount(of_row, values > values.mean()) / sizes
    if ((treated > 0) & (treated < 1)).any():
        raise GeovcovError(
            f"{name} varies within a cluster, so it was not assigned to these clusters. "
            "Name the level at which it was assigned with cluster=."
        )
    total, ones = len(sizes), int(treated.sum())
    if total < 3:
        raise GeovcovError("neyman needs at least three units or clusters.")
    if sizes.std() > _UNEQUAL * sizes.mean():
        warn(
            f"Cluster sizes run from {sizes.min():,} to {sizes.max():,}, and this variance assumes "
            "that they are equal. Use fit.randomize(term, assignment=...), or average by cluster."
        )
    alone = len(design.names) == 2 and not design.effects and design.controls is None
    df = total - (2 if alone else _spent(design, of_row))
    if df < 1 - 1e-9:
        raise GeovcovError(
            f"The covariates use up all the variation between the {total:,} units or clusters. "
            "Use fewer, or fit.randomize(term, assignment=...)."
        )
    s2 = (np.bincount(of_row, design.residuals) / sizes).var(ddof=1) * (total - 2) / df
    variance = s2 * (1 / ones + 1 / (total - ones)) / np.ptp(values) ** 2
    variance *= _inflation(values, design.influence[:, column], of_row)
    # The errors' overall mean is fixed, so the intercept errs only because the slope does.
    loadings = np.full(len(design.names), np.nan)
    loadings[column], notes = 1.0, []
    if alone:
        loadings[1 - column] = -values.mean() / design.regressors[0, 1 - column]
    elif len(design.names) > 1:
        notes = [f"Only {name} was randomized, so no other term has a standard error."]
    level = "units" if cluster is None else "clusters"
    # The variance over assignments is at the estimated effect, which keeps M − 1 as the divisor.
    ratio = np.where(np.isnan(loadings), np.nan, (total - 2) / (total - 1))
    return assemble(
        design,
        variance * np.outer(loadings, loadings),
        student(design, df),
        form=VarianceMoments(ratio, np.full(len(ratio), df)),
        label=f"Neyman ({ones:,} of {total:,} {level} treated at random)",
        details={"treatment": name, "treated": ones, "controls": total - ones, "df": df},
        notes=notes,
        facts={"covariates": not alone},
        resolved_options={"treatment": name, "cluster": cluster},
        unidentified=np.isnan(loadings),
    )


def _spent(design: Design, of_row: Codes) -> float:
    """The degrees of freedom that the fit takes from the clusters' means: its leverage on them."""
    means = sparse.csr_array(dummies(of_row).T / np.sqrt(np.bincount(of_row))[:, None])
    hidden = [] if design.controls is None else [design.absorb(design.controls)]
    total = float(((means @ orthonormal(np.hstack([design.influence, *hidden]))) ** 2).sum())
    if not design.effects:
        return round(total, 9)
    largest = design.absorb.largest / np.sqrt((design.absorb.largest**2).sum(axis=0))
    total += float(((means @ largest) ** 2).sum())
    others = design.absorb.others()
    shared = largest.T @ others
    between, gram = means @ others - means @ largest @ shared, others.T @ others - shared.T @ shared
    shares = np.linalg.solve(gram.toarray(), (between.T @ between).toarray())
    return round(total + float(shares.trace()), 9)


def _inflation(values: Array, influence: Array, of_row: Codes) -> float:
    """The variance from the clusters' shocks, over what it would be without the covariates."""
    centred = values - values.mean()
    actual, plain = (np.bincount(of_row, a) for a in (influence, centred / (centred @ centred)))
    return float(actual @ actual / (plain @ plain))


def _pooled(where: Where, options: Mapping[str, Any]) -> Pooling | None:
    if options["cluster"] is None:
        return None
    return Pooling(where.rows.groups(options["cluster"], "cluster")[0], "cluster")


_TITLE = f"the randomization variance of {by('neyman1923')}"


def _describe(found: Inference) -> Sentences:
    details, cluster = found.details, found.options["cluster"]
    level = "observations" if cluster is None else "clusters"
    if isinstance(cluster, str):
        level += f" ({columns([cluster])})"
    return [
        f"The standard error of {literal(details['treatment'])} is based on {_TITLE}, in the form "
        f"given by {by('barrios2012')}.",
        f"It assumes that {figure(details['treated'])} of "
        f"{figure(details['treated'] + details['controls'])} {level} were treated at random, in "
        "which case spatial correlation in the outcome does not matter.",
        "The adjustment for the covariates is geovcov's own."
        if found.account.facts["covariates"]
        else "",
        critical_values(found),
    ]


METHOD = Method(
    name="neyman",
    estimator=neyman,
    title=_TITLE,
    describe=_describe,
    summary="The variance over random assignments of a binary treatment",
    source="Barrios, Diamond, Imbens and Kolesár, Clustering, Spatial Correlations and "
    "Randomization Inference, equations 4.6 and 5.1",
    options=[
        Option("treatment", "term", "The randomized term", default_words="the only binary term"),
        Option(
            "cluster",
            "column",
            "The level at which treatment was assigned",
            default_words="a panel's units, or else the rows",
        ),
    ],
    needs={"residualize": True},
    can=dict.fromkeys(("instruments", "glms", "weights", "indices", "transformed"), False)
    | {
        "panels": When(
            "by clustering on unit=", lambda o: o["unit"] is not None or o["cluster"] is not None
        ),
        "exact_fits": True,
    },
    pools=_pooled,
    quadratic=True,
    way_out="For a test by the design itself, use fit.randomize(term, assignment=...).",
    fallback=DEFAULT,
    rank=95,
)


def _treatment(design: Design, treatment: str | None) -> int:
    levels = [len(np.unique(column)) for column in design.regressors.T]
    binary = [name for name, count in zip(design.names, levels, strict=True) if count == 2]
    if treatment is None and len(binary) != 1:
        raise GeovcovError(
            f"neyman needs one binary treatment, and found {listing(binary) or 'none'}. "
            "Name it with treatment=."
        )
    column = design.index_of(treatment or binary[0])
    others = np.delete(design.regressors, column, axis=1)
    if not design.effects and not _spans_constant(others):
        raise GeovcovError(
            "neyman needs an intercept, so that the treatment's coefficient is a difference. "
            "Add one to the model."
        )
    if levels[column] != 2:
        raise GeovcovError(f"{treatment} is not binary. Use fit.randomize({treatment!r}) instead.")
    return column


def _spans_constant(columns: Array) -> bool:
    return bool((orthonormal(columns).sum(axis=0) ** 2).sum() > (1 - 1e-9) * len(columns))
