"""Direct standard errors, from a Matérn covariance fitted to the residuals."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.distributions import Student
from geovcov.core.fit_summary import FitSummary
from geovcov.core.inference import Inference, assemble, student
from geovcov.core.method import Method
from geovcov.core.option import Option
from geovcov.data.locations import Where
from geovcov.errors import MISFIT, listing, warn_about
from geovcov.estimators.matern.arrangement import arrange
from geovcov.estimators.matern.check import Check
from geovcov.estimators.matern.combinations import Checked, covariance, degrees_of_freedom, judge
from geovcov.estimators.matern.recipe import Estimate, Recipe, model_noise
from geovcov.estimators.matern.regions import Regions
from geovcov.estimators.matern.squares import expected_squares
from geovcov.estimators.shared.by_period import warn_if_short
from geovcov.estimators.shared.matern_diagnostics import diagnose_fit
from geovcov.estimators.shared.matern_options import (
    APPROX,
    AUTOCORRELATION,
    GROUPS,
    RANGE,
    SMOOTHNESS,
    SPATIAL,
    STRUCTURE,
    read_fixed_parameters,
)
from geovcov.estimators.shared.residual_fit import warn_if_shrunk
from geovcov.gaussian_process.layout import Layout
from geovcov.models.derived import score_components
from geovcov.utils.arrays import Array
from geovcov.utils.threads import single_blas

_FEWEST_DF, _MANY_ROWS = 2.0, 20.0
_NOTABLE, _DAMNING = 1.5, 4.0
"""The surprise from which the summary says so, and that from which we warn."""


def matern(
    design: Design,
    where: Where,
    *,
    preset: str | None,
    likelihood: str | None,
    smoothness: float | None,
    range: float | str | None,
    structure: float | None,
    autocorrelation: float | None,
    robust: bool | None,
    groups: Any,
    anisotropy: bool,
    approx: str,
) -> Inference:
    """V = A'ΣA, with Σ = σ²(s·M + (1−s)·I) and M the Matérn correlation of the sites.

    If `robust`, Σ may have further layers (`structure.py`), and each variance is then held
    against the residuals (`check.py`).
    """
    paper = preset == "paper"
    reml = not paper if likelihood is None else likelihood == "reml"
    robust = not paper if robust is None else robust
    model = FitSummary.of(design)
    if design.untransformed is not None:  # it is the errors before differencing that have a model
        design = design.untransformed
        where = replace(where, rows=design.rows)
    rows = arrange(design, where, groups, approx, probe=robust and not paper)
    layout = rows.layout
    request = read_fixed_parameters(
        layout,
        smoothness=0.5 if paper and smoothness is None else smoothness,
        range=range,
        structure=structure,
        autocorrelation=autocorrelation,
        anisotropy=anisotropy,
    )
    site_variance = layout.shares_sites and (not paper or rows.groupings.of_sites is not None)
    request = replace(request, site_variance=site_variance, permanent=robust)
    if paper and not reml and layout.panel is None:
        warn_if_shrunk(design, "the paper's recipe", "matern without preset=")
    elif paper and not reml and layout.panel is not None:
        warn_if_short(design, layout.panel, "the paper's recipe", "up to 32%")
    recipe = Recipe(layout, rows.waves, request, paper, reml, robust)

    with single_blas(layout.exact * len(layout.sites)):
        parts = {index: recipe.estimate(index) for index in score_components(design)}
        main = next(iter(parts.values()))
        details, diagnostics = diagnose_fit(design, where, main.structure.summary, main.residuals)
        details |= main.details
        notes = [*rows.notes, *(note for part in parts.values() for note in part.notes)]
        if robust:
            vcov, reference, draws, more = _checked(design, layout, parts)
            details |= {"robust_draws": draws} if draws else {}
            notes += more
        else:
            vcov, reference = _modelled(design, parts, paper)
    if rows.groupings.others or site_variance:
        details |= rows.groupings.variances(main.structure.summary)
    if not paper:
        details |= {"df_min": reference.df.min(), "df_max": reference.df.max()}
    label = recipe.label(main.structure, rows.shocks, details["approx"])
    found = assemble(
        design, vcov, reference, label=label, details=details, diagnostics=diagnostics, notes=notes
    )
    return replace(found, model=model)


def _modelled(design: Design, parts: dict[Design, Estimate], paper: bool) -> tuple[Array, Student]:
    each = [i.influence.T @ part.structure.model.times(i.influence) for i, part in parts.items()]
    vcov = np.sum(each, axis=0)
    if paper:
        return vcov, student(design, np.inf)
    # Satterthwaite's rule joins the indices of a model that has several.
    noises = [model_noise(index, part.structure) for index, part in parts.items()]
    noise = sum(np.diag(own) ** 2 * one for own, one in zip(each, noises, strict=True))
    return vcov, student(design, np.maximum(2 * np.diag(vcov) ** 2 / noise, _FEWEST_DF))


def _checked(
    design: Design, layout: Layout, parts: dict[Design, Estimate]
) -> tuple[Array, Student, int, list[str]]:
    """Also the number of draws that were simulated, and notes."""
    regions, checks, notes = Regions.of(layout.sites, layout.groups), [], []
    for index, part in parts.items():
        squares, draws = expected_squares(index, part.structure.model)
        checks.append(Check.of(index, part.structure.model, regions, squares))
    verdict = judge(checks, np.eye(len(design.names)))
    vcov, known = covariance(checks, verdict.variance)
    names, slopes = np.array(design.names), np.ptp(design.regressors, axis=0) > 0
    if (regional := verdict.surprise > _NOTABLE).any():
        notes.append(
            f"The scores of {listing(names[regional])} are more alike among neighbours than the "
            "model expects, so their sums over broad areas set the standard error."
        )
    # Where few rows carry a term, as with a unit's dummy, a surprise is mostly their own noise.
    spread = degrees_of_freedom(verdict.rows_noise) > _MANY_ROWS
    if (doubtful := slopes & spread & (verdict.surprise > _DAMNING)).any():
        warn_about(
            names[doubtful],
            f"The fitted covariance is far from explaining the scores of {listing(names[doubtful])}"
            ", as when an effect varies over space. The standard error allows for that, but may "
            "still be too small: compare with scpc.",
            MISFIT,
        )
    light = [replace(check, model=check.model.unloaded()) for check in checks]
    return vcov, Checked(degrees_of_freedom(verdict.noise), light, known), draws, notes


METHOD = Method(
    name="matern",
    estimator=matern,
    summary="The default: fits a spatial covariance to the residuals",
    source="Kelly, Direct Standard Errors for Regressions with Spatially Autocorrelated Residuals",
    options=[
        Option("preset", "choice", "The paper's recipe in place of ours", choices=["paper"]),
        Option(
            "likelihood",
            "choice",
            "By default REML, of the contrasts that regressors and fixed effects leave",
            choices=("reml", "ml"),
        ),
        replace(SMOOTHNESS, help="κ: by default the likeliest of 0.5, 1, … 2.5", default=None),
        RANGE,
        STRUCTURE,
        AUTOCORRELATION,
        Option(
            "robust", "flag", "Widen the model and hold it against the residuals, as by default"
        ),
        replace(
            GROUPS,
            help="Shocks by each of these groupings, which in a panel persist. Those between "
            "whose groups alone a regressor varies are found unasked, unless the list is empty",
        ),
        Option(
            "anisotropy",
            "flag",
            "Fit a ratio of ranges, and an angle from east towards north",
            False,
            acts=SPATIAL,
        ),
        APPROX,
    ],
    needs={"residualize": True, "sites": True},
    fewest_sites=5,
    reads_panel=True,
    can={"panels": True, "exact_fits": True},
    exceptions="In a panel, the paper's recipe fits its errors without the absorbed effects, but "
    "with any dummies.",
    fallback="scpc",
    compare=[{}],
    rank=60,
)
