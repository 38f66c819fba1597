"""Direct standard errors: V = A'ΣA, with a Matérn Σ fitted to the residuals.

References
----------
Kelly, *Direct Standard Errors for Regressions with Spatially Autocorrelated Residuals*.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.covariance.layout import Layout
from geovcov.design import Design
from geovcov.estimators.direct.error_model import check_sites_vary, warn_if_shrunk
from geovcov.estimators.direct.groupings import Groupings, read_groups
from geovcov.estimators.direct.recipe import Recipe
from geovcov.estimators.direct.request import read_request
from geovcov.estimators.direct.self_check import self_check
from geovcov.inference import Inference, assemble, student
from geovcov.options import choice, flag
from geovcov.space.where import Where
from geovcov.threads import single_blas

_FEWEST_DF = 2.0


def matern(
    design: Design,
    where: Where,
    *,
    preset: str | None = None,
    likelihood: str | None = None,
    smoothness: float | None = None,
    range: float | str | None = None,
    structure: float | None = None,
    autocorrelation: float | None = None,
    robust: bool | None = None,
    groups: Any = None,
    anisotropy: bool = False,
    approx: str = "auto",
) -> Inference:
    paper = choice("preset", preset, (None, "paper")) == "paper"
    choice("likelihood", likelihood, (None, "reml", "ml"))
    reml = not paper if likelihood is None else likelihood == "reml"
    robust = not paper if robust is None else flag("robust", robust)
    nobs = design.nobs
    if design.untransformed is not None:  # differenced or quasi-demeaned errors are no AR(1)
        design = design.untransformed
        where = replace(where, rows=design.rows)
    sites, panel = where.sites, where.panel
    groupings = Groupings.split(read_groups(design, groups), None if panel else sites.of_row)
    layout = Layout(sites, panel, tuple(groupings.others.values()), approx)
    check_sites_vary(design, layout, "matern")
    request = read_request(
        layout,
        smoothness=0.5 if paper and smoothness is None else smoothness,
        range=range,
        structure=structure,
        autocorrelation=autocorrelation,
        anisotropy=anisotropy,
    )
    site_variance = layout.shares_sites and (not paper or groupings.of_sites is not None)
    request = replace(request, site_variance=site_variance, permanent=robust)
    if paper and not reml and panel is None:
        warn_if_shrunk(design, "the paper's recipe", "matern without preset=")
    recipe = Recipe(layout, request, paper, reml, robust)
    with single_blas(layout.exact * len(layout.sites)):
        parts = [recipe.estimate(index) for index in design.indices]
        main = parts[0]
        details, exhibit = self_check(design, where, main.model.covariance, main.residuals)
    # Satterthwaite's rule joins the indices of a model that has several.
    vcov = sum(part.vcov for part in parts)
    noise = sum(np.diag(part.vcov) ** 2 * part.log_variance for part in parts) / np.diag(vcov) ** 2
    df = np.full(len(noise), np.inf) if paper else np.maximum(2 / noise, _FEWEST_DF)
    details |= main.details
    if layout.groups or site_variance:
        details |= groupings.variances(main.model.covariance)
    if not paper:
        details |= {"df_min": df.min(), "df_max": df.max()}
    label = recipe.label(main.model.covariance, details["approx"])
    notes = [note for part in parts for note in part.notes]
    reference = student(design, df)
    found = assemble(
        design, vcov, reference, label=label, details=details, exhibit=exhibit, notes=notes
    )
    return replace(found, nobs=nobs)
