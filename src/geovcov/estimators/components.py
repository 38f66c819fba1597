"""Variance components: a variance for each grouping, and optionally a decay with distance."""

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.account import (
    Sentences,
    approximation,
    critical_values,
)
from geovcov.core.design import Design
from geovcov.core.inference import Inference, assemble, student
from geovcov.core.method import DEFAULT, Method
from geovcov.core.option import Option, When
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, listing
from geovcov.estimators.shared.error_model import ErrorModel
from geovcov.estimators.shared.groups import Groupings, read_groups
from geovcov.estimators.shared.matern_citation import fitted_by
from geovcov.estimators.shared.matern_options import APPROX, GROUPS, RANGE
from geovcov.estimators.shared.residual_fit import check_sites_vary, fit_rows, warn_if_shrunk
from geovcov.gaussian_process.layout import Layout
from geovcov.gaussian_process.parameter_space import FixedParameters
from geovcov.spatial.sites import Sites
from geovcov.utils.prose import by, columns
from geovcov.utils.threads import single_blas

_ON_THE_BOUNDARY = 1e-5


def components(
    design: Design,
    where: Where,
    *,
    groups: Any,
    distance: bool,
    range: float | str | None,
    likelihood: str,
    approx: str,
) -> Inference:
    """V = A'ΣA, for the influence A and the errors' fitted covariance Σ.

    Σ is σ²I, plus σ_g²·[same group] for each grouping g, plus σ_d²·exp(−d/θ).
    """
    found = read_groups(design, groups)
    if distance:
        sites = where.positions
    elif range is not None or not found:
        raise GeovcovError(
            "components needs groups=[...] that the fixed effects do not absorb, distance=True, "
            "or both; range= needs distance=True."
        )
    else:  # the finest groups stand in for sites, so that only their sums are needed
        finest = max(found.values(), key=np.max)
        sites = Sites(np.arange(finest.max() + 1.0)[:, None], finest, spherical=False)
    groupings = Groupings.split(found, sites.of_row)
    layout = Layout(sites, None, tuple(groupings.others.values()), approx)
    if distance:
        check_sites_vary(design, layout, "components")
    request = FixedParameters(
        range=None if range is None else sites.length("range", range),
        structure=None if distance else 0.0,
        site_variance=groupings.of_sites is not None,
    )
    if likelihood == "ml":
        warn_if_shrunk(design, "components by ML", "likelihood='reml'")
    with single_blas():
        fitted = fit_rows(design, layout, request, reml=likelihood == "reml")
        covariance = fitted.covariance
        variances = groupings.variance_vector(covariance)
        errors = variances * np.sqrt(fitted.log_variance(groupings.variance_vector))
    errors[variances < _ON_THE_BOUNDARY * covariance.variance] = np.nan
    details = groupings.variances(covariance)
    details |= {f"se_{name}": error for name, error in zip(list(details), errors, strict=True)}
    if distance:
        details.setdefault("variance_distance", 0.0)
        details["effective_range"] = covariance.parameters.range
    exact = layout.exact or not distance
    details |= {"loglik": fitted.loglik, "likelihood": likelihood, "converged": fitted.converged}
    parts = listing([*found, *["distance"] * distance])
    return assemble(
        design,
        design.influence.T @ covariance.times(design.influence),
        student(design, np.inf),
        label=f"Variance components ({parts}; {likelihood.upper()}"
        f"{'' if exact else ', Vecchia approximation'})",
        details=details | {"approx": "exact" if exact else "vecchia"},
        facts={"groups": list(found)},
        error_model=ErrorModel.of(covariance, groupings),
        notes=["The range ended on its upper bound."] * bool(fitted.range_on_bound),
    )


_BY_DISTANCE = When("with distance=True", lambda o: o["distance"])

_TITLE = f"the variance-components model of {by('barrios2012')}"


def _describe(found: Inference) -> Sentences:
    options, details, groups = found.options, found.details, found.account.facts["groups"]
    parts = [f"shocks shared by {columns(groups)}"] if groups else []
    if options["distance"]:
        parts.append("a part that decays exponentially with distance")
    reach = ""
    if details.get("variance_distance"):
        how = "estimated" if options["range"] is None else "set"
        reach = (
            f"The effective range is {how} at {found.account.length(details['effective_range'])}."
        )
    return [
        f"Standard errors come from {_TITLE}, which is taken to be the errors' true covariance.",
        f"Besides independent noise, the model has {', and '.join(parts)}.",
        f"It is fitted to the residuals by {fitted_by(found)}"
        + (
            ", where that paper uses plain maximum likelihood."
            if options["likelihood"] == "reml"
            else "."
        ),
        reach,
        approximation(details["approx"] == "vecchia"),
        critical_values(found),
    ]


METHOD = Method(
    name="components",
    estimator=components,
    title=_TITLE,
    describe=_describe,
    summary="A variance for each grouping, and optionally a decay with distance",
    source="Barrios, Diamond, Imbens and Kolesár, Clustering, Spatial Correlations and "
    "Randomization Inference",
    options=[
        GROUPS,
        Option(
            "distance",
            "flag",
            "Add a shock whose correlation falls exponentially with distance",
            False,
        ),
        replace(RANGE, acts=None),
        Option(
            "likelihood",
            "choice",
            "How the variances are fitted. REML allows for what the regressors and fixed effects "
            "take out of the residuals, and ML does not",
            "ml",
            choices=("ml", "reml"),
        ),
        replace(APPROX, acts=_BY_DISTANCE),
    ],
    needs={"residualize": True, "sites": _BY_DISTANCE},
    fewest_sites=5,
    can={"indices": False, "exact_fits": True},
    fallback=DEFAULT,
    rank=80,
)
