"""The one path to an estimator and back: validate the call, estimate, check the result."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from geovcov.core.design import Design
from geovcov.core.inference import Inference, Strength
from geovcov.core.method import Method
from geovcov.data.locations import Where
from geovcov.errors import (
    WEAK_INSTRUMENTS,
    GeovcovError,
    WarningLog,
    attached_warnings,
    warn,
    warn_about,
)
from geovcov.models.derived import endogenous_terms, excluded_instruments, first_stage
from geovcov.models.infer_panel import with_panel
from geovcov.pipeline import registry
from geovcov.pipeline.account import accounted
from geovcov.pipeline.check import check_result
from geovcov.pipeline.fitted_covariance import check_fitted_covariance
from geovcov.pipeline.own_clusters import report_dropped_clusters
from geovcov.pipeline.strength import instrument_strength
from geovcov.pipeline.validate import fits_exactly, report_dyads, resolve_options, validate_call
from geovcov.utils.progress import clocked

_WEAK_F = 10


@clocked("Estimating")
def run_method(
    design: Design,
    method: Method,
    given: Mapping[str, Any],
    known: Where | None = None,
    *,
    check_design: bool = True,
) -> Inference:
    """Apply a method to a design. What is warned of on the way stays on the Inference.

    `given` comes from `Method.checked`. `known` has the locations that a study, or the fit's own
    vcov, has already resolved. A simulation turns off `check_design`, and so the checks that do
    not depend on the outcome.
    """
    with WarningLog(replay=True) as log:
        where, options, panel_notes = prepare(design, method, given, known)
        if check_design:
            report_dyads(method, where, options)
        found = _estimate(design, method, where, options, check_design)
        stages, strength = {}, None
        if check_design and endogenous_terms(design):
            stages = _first_stages(design, method, where, options, log)
            strength = _strength(design, method, where, options, stages)
    return replace(
        found,
        warnings=tuple(dict.fromkeys([*attached_warnings.get(), *found.warnings, *log])),
        given_options=dict(given),
        notes=(*where.notes, *panel_notes, *found.notes),
        strength=strength,
        first_stages={
            term: replace(stage, given_options={**given, **method.in_first_stage(design)})
            for term, stage in stages.items()
        },
    )


def prepare(
    design: Design, method: Method, given: Mapping[str, Any], known: Where | None
) -> tuple[Where, dict[str, Any], tuple[str, ...]]:
    """The locations, the complete options, and a note if a panel was read from the effects."""
    where, options = resolve_options(design, method, given, known)
    validate_call(design, method, where, options, given)
    where, notes = with_panel(design, where) if method.reads_panel else (where, ())
    return where, options, notes


def stage_inference(main: Inference, term: str, stage: Design) -> Inference:
    """That of a host's own first stage, which `run_method` has usually worked out already."""
    found = main.first_stages.get(term)
    if found is not None and found.names == tuple(stage.names):
        return found
    with WarningLog():  # `run_method` has said all there is to say of this stage
        return run_method(stage, registry.find(main.method), (found or main).given_options)


def _estimate(
    design: Design,
    method: Method,
    where: Where,
    options: Mapping[str, Any],
    check_design: bool = True,
    tested: Sequence[str] = (),
) -> Inference:
    estimate = partial(method.estimate, where=where, options=options)
    found = estimate(design)
    if not isinstance(found, Inference):
        raise GeovcovError(f"The estimator {method.name!r} must return a gv.Inference.")
    if check_design and method.declared and not tested:
        report_dropped_clusters(design, method, where, options, found)
        check_fitted_covariance(found, design, method, where, options)
    found = accounted(found, design, method, where, options)
    return check_result(found, design, method, options, estimate if check_design else None, tested)


def _first_stages(
    design: Design, method: Method, where: Where, options: Mapping[str, Any], main_log: list[str]
) -> dict[str, Inference]:
    """Each under the same method, since spatial noise flatters instruments too."""
    stages, instruments = {}, excluded_instruments(design)
    for term in endogenous_terms(design):
        try:
            with WarningLog() as log:
                stage = first_stage(design, term)
                if fits_exactly(stage):  # no instrument could be stronger
                    continue
                own = {**options, **method.in_first_stage(design)}
                found = _estimate(stage, method, where, own, tested=instruments)
            stages[term] = replace(found, warnings=tuple(log))
            errors = found.table.se[instruments]
            if found.no_joint_test and len(errors) > 1 and errors.notna().all():
                warn(f"The first stage's F is an effective F, as {method.name} has no joint test.")
            else:
                found.wald(instruments)  # fails if the method has no such test
        except Exception as error:  # a bare function may be written for the second stage alone
            if method.declared and not isinstance(error, GeovcovError):
                raise
            warn(f"The first stage's F statistic is not available under {method.name}: {error}")
            continue
        if method.is_able("weak_instruments", options):  # its test does not rest on this stage
            continue
        for message in log:
            if message not in main_log:
                warn(f"In the first stage of {term}: {message}")
    return stages


def _strength(
    design: Design,
    method: Method,
    where: Where,
    options: Mapping[str, Any],
    stages: Mapping[str, Inference],
) -> Strength:
    """With a warning for each term that the instruments barely move, apart from the others."""

    def estimate(stage: Design) -> Inference:
        if not stages:
            raise GeovcovError("The method has served no first stage.")
        return _estimate(stage, method, where, {**options, **method.in_first_stage(design)}, False)

    found = instrument_strength(design, stages, estimate)
    endogenous, advice = endogenous_terms(design), ""
    if words := method.when_able("weak_instruments"):
        advice = f" Its test and its set are, {words}."
    elif len(endogenous) == 1 and "anderson_rubin" not in design.refusals:
        advice = " gv.anderson_rubin(fit) gives a set that is."
    kind = "F" if len(endogenous) == 1 else "conditional F"
    for term, statistic in found.conditional_f.items():
        if statistic < _WEAK_F and not method.is_able("weak_instruments", options):
            warn_about(
                design.names,
                f"The instruments are weak under {method.name}: the first stage's {kind} for "
                f"{term} is {statistic:.3g}. No standard error here is robust to weak instruments."
                + advice,
                WEAK_INSTRUMENTS,
            )
    return found
