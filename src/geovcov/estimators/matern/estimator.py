"""The default: Kelly's direct standard errors, corrected by the scores."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.distributions import Student
from geovcov.core.fit_summary import FitSummary
from geovcov.core.inference import Inference, assemble
from geovcov.core.method import Method, Options
from geovcov.core.option import CLUSTER, Option, When
from geovcov.data.locations import Where
from geovcov.estimators.matern import citation
from geovcov.estimators.matern.bare import FEWEST_SITES, Specify, from_scores
from geovcov.estimators.matern.correction import ScoreCorrection
from geovcov.estimators.matern.description import (
    fit_details,
    fit_notes,
    label,
    warn_of_misfit,
)
from geovcov.estimators.matern.fit import FittedErrorModel, fit_error_model
from geovcov.estimators.matern.model_based import model_based, warn_if_paper_understates
from geovcov.estimators.matern.specification import Specification, specify
from geovcov.estimators.matern.unnamed_groups import advise_on_groups
from geovcov.estimators.matern.wald import Contrasts, CorrectedStudent
from geovcov.estimators.shared.matern_diagnostics import diagnose_fit
from geovcov.estimators.shared.matern_options import (
    APPROX,
    AUTOCORRELATION,
    GROUPS,
    RANGE,
    SMOOTHNESS,
    SPATIAL,
    STRUCTURE,
)
from geovcov.models.derived import score_components
from geovcov.utils.arrays import Array
from geovcov.utils.threads import single_blas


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
    cluster: list[str] | None,
    anisotropy: bool,
    approx: str,
) -> Inference:
    """Fit a covariance Σ to the residuals, and correct each variance a'Σa by the scores.

    The equations are at the top of docs/matern.md.
    """
    model = FitSummary.of(design)
    if design.untransformed is not None:  # it is the errors before differencing that have a model
        design = design.untransformed
        where = replace(where, rows=design.rows)
    fixed: dict[str, Any] = {"smoothness": smoothness, "range": range, "structure": structure}
    fixed |= {"autocorrelation": autocorrelation, "anisotropy": anisotropy}
    fixed |= {"preset": preset, "likelihood": likelihood, "robust": robust, "approx": approx}
    read: Specify = partial(specify, groups=groups, cluster=cluster, **fixed)
    if design.lacks("residualize"):
        return from_scores(design, where, read)
    spec = read(design, where)
    warn_if_paper_understates(design, spec)

    with single_blas(spec.layout.exact * len(spec.layout.sites)):
        fits = [fit_error_model(index, spec) for index in score_components(design)]
        vcov, reference = _corrected(fits, spec) if spec.robust else model_based(fits, spec)

        main, notes = fits[0], [note for fit in fits for note in fit_notes(fit, spec)]
        details, diagnostics = diagnose_fit(design, where, main.summary, main.residuals)
        if _advises_on_groups(fixed | {"groups": groups}):
            notes += advise_on_groups(main.design, spec, main.residuals, np.diag(vcov))
    details |= fit_details(main, spec)
    if not spec.paper:
        details |= {"df_min": reference.df.min(), "df_max": reference.df.max()}
    found = assemble(
        design,
        vcov,
        reference,
        label=label(main, spec),
        details=details,
        notes=list(dict.fromkeys(notes)),
        diagnostics=diagnostics,
        error_model=main.model.without_caches(),
        resolved_options=spec.options,
        facts=citation.facts(spec) | {"equations": len(fits), "on_bound": main.range_on_bound},
    )
    return replace(found, model=model)


def _corrected(fits: list[FittedErrorModel], spec: Specification) -> tuple[Array, Student]:
    contrasts = Contrasts(
        [fit.design.influence.copy() for fit in fits],
        [ScoreCorrection.of(fit.design, fit.model, spec) for fit in fits],
    )
    variances, df, misspecification_z = contrasts.variances(np.eye(len(fits[0].design.names)))
    warn_of_misfit(fits[0].design, misspecification_z)
    return contrasts.covariance(variances), CorrectedStudent(df, contrasts.without_caches())


def _advises_on_groups(options: Options) -> bool:
    return not options["preset"] and options["robust"] is not False and options["groups"] != []


METHOD = Method(
    name="matern",
    estimator=matern,
    title=citation.title,
    describe=citation.describe,
    summary="The default, geovcov's extension of Kelly's: a fitted covariance, corrected by scores",
    source="geovcov's extension of Kelly, Direct Standard Errors for Regressions with Spatially "
    "Autocorrelated Residuals, whose own estimator is preset='paper'",
    options=[
        Option(
            "preset", "choice", "Use Kelly's own estimator in place of geovcov's", choices=["paper"]
        ),
        Option(
            "likelihood",
            "choice",
            "How the covariance is fitted. REML allows for what the regressors and fixed effects "
            "take out of the residuals, and ML does not",
            default_words="'reml'",
            choices=("reml", "ml"),
        ),
        replace(
            SMOOTHNESS,
            default=None,
            default_words="0.5; with robust=False, the likeliest of 0.5, 1, … 2.5",
        ),
        RANGE,
        STRUCTURE,
        AUTOCORRELATION,
        Option(
            "robust",
            "flag",
            "Correct the fitted model's variance by the regression's own scores",
            default_words="True",
        ),
        replace(
            GROUPS,
            help=f"{GROUPS.help}. In a panel the shocks are serially correlated. An empty list "
            "turns off the warnings about groups that you did not name",
        ),
        CLUSTER,
        Option(
            "anisotropy",
            "flag",
            "Let the correlation reach further in one direction. This fits a ratio of ranges, and "
            "an angle from east towards north",
            False,
            acts=SPATIAL,
        ),
        APPROX,
    ],
    needs={
        "residualize": When(
            "with preset= or robust=False", lambda o: o["preset"] or o["robust"] is False
        ),
        "sites": True,
    },
    fewest_sites=FEWEST_SITES,
    reads_panel=True,
    advises_on_groups=_advises_on_groups,
    can={"panels": True, "clusters": True, "exact_fits": True},
    exceptions="In a panel, Kelly's preset fits its errors without the absorbed effects, but "
    "with any dummies.",
    fallback="scpc",
    compare=[{}],
    rank=60,
)
