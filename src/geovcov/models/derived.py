"""Designs derived from another: on some rows, estimated again, a first stage, a single index."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from geovcov.core.design import Design
from geovcov.core.design_inputs import identified
from geovcov.errors import GeovcovError
from geovcov.utils.arrays import Array, Codes

_LINEARIZED = {"refits": "only its linear approximation is drawn, which cannot be refitted."}
_PER_ROW = (
    *("influence", "residuals", "regressors", "outcome"),
    *("offset", "instruments", "weights", "curvature", "controls"),
)


def score_components(design: Design) -> list[Design]:
    """One Design for each index of the model, whose estimation errors add up."""
    found = [replace(design, further=()) if design.further else design]
    alone: dict[str, Any] = {"further": (), "curvature": None, "instruments": None}
    for number, (a, e) in enumerate(design.further, 1):
        influence, makers = (
            a.toarray() if sparse.issparse(a) else a,
            design.residual_makers[number:][:1],
        )
        found.append(
            replace(design, influence=influence, residuals=e, residual_makers=makers, **alone)
        )
    return found


def combined(design: Design, weights: Array, names: Sequence[str]) -> Design:
    """The same fit, reporting linear combinations of its terms."""

    def refit(rows: Codes) -> Array:
        estimates = design.refit(rows)
        lacking = (weights[:, np.isnan(estimates)] != 0).any(axis=1)
        return np.where(lacking, np.nan, weights @ np.nan_to_num(estimates))

    unreported = design.unreported_terms + len(design.names) - len(names)
    return replace(
        design,
        names=names,
        estimates=weights @ design.estimates,
        influence=design.influence @ weights.T,
        regressors=design.regressors @ np.linalg.pinv(weights),
        refitter=refit,
        residual_makers=[design.residual_maker],
        parameters_in_levels=(design.counted_effects, unreported),
    )


def subset(design: Design, rows: Codes) -> Design:
    """Some of the rows, still with the estimates from all of them: `reestimate` comes next."""
    whole = {name: getattr(design, name) for name in _PER_ROW}
    parts = {name: values[rows] for name, values in whole.items() if values is not None}
    transform = design.transform
    return replace(
        design,
        **parts,
        data=design.data.iloc[rows],
        effects={name: codes[rows] for name, codes in design.effects.items()},
        slopes=[slope.on(rows) for slope in design.slopes],
        clusters={k: pd.factorize(codes[rows])[0] for k, codes in design.clusters.items()},
        transform=None if transform is None else lambda name: transform(name)[rows],
        positions=rows if design.positions is None else design.positions[rows],
        input_length=design.input_length or design.nobs,
        parameters_in_levels=None,
        verified=design.is_solvable,  # which its stale estimates could no longer show
    )


def reestimate(design: Design, **changes: Any) -> Design:
    """The same model after a change of outcome, regressors and names, or effects."""
    if not design.is_solvable:
        raise GeovcovError(
            "This needs a model that geovcov can estimate again: OLS, 2SLS, Poisson, logit "
            "or probit."
        )
    shape = np.shape(changes.get("regressors", design.regressors))
    changes |= {"influence": np.zeros(shape), "estimates": np.zeros(shape[1])}
    changed = replace(design, **changes, untransformed=None, verified=True)
    return replace(changed, **identified(changed.solve(), changed.names))


def with_errors(design: Design, errors: Sequence[Array]) -> Design:
    """The fit as it would be with these errors, one vector for each index, and no true effects.

    Only least squares keeps an outcome: any other model is taken in its linear approximation.
    """
    parts = list(zip(score_components(design), errors, strict=True))
    (_, residuals), *further = ((part.influence, part.residualize(e)) for part, e in parts)
    refits = design.is_linear and design.refitter is None
    refits &= design.outcome is None or design.is_solvable
    drawn = replace(
        design,
        estimates=np.sum([e @ part.influence for part, e in parts], axis=0),
        residuals=residuals,
        further=further,
        outcome=errors[0] if refits else None,
        offset=None,
        refitter=None,
        untransformed=None,
        refusals={**design.refusals, **({} if refits else _LINEARIZED)},
        verified=design.verified or refits,
    )
    vars(drawn)["residual_maker"] = design.residual_maker  # it is the same, and slow to build
    return drawn


def endogenous_terms(design: Design) -> list[str]:
    if design.instruments is None:
        return []
    return [name for name in design.names if name not in design.instrument_names]


def excluded_instruments(design: Design) -> list[str]:
    return [name for name in design.instrument_names if name not in design.names]


def first_stage(design: Design, term: str) -> Design:
    """The regression of an endogenous term on all the instruments."""
    return on_instruments(design, design.regressors[:, design.index_of(term)], term)


def reduced_form(design: Design) -> Design:
    """That of a linear model's outcome."""
    return on_instruments(design, design.net_outcome, design.outcome_name)


def on_instruments(design: Design, outcome: Array, name: str) -> Design:
    return reestimate(
        replace(
            design, outcome=outcome, family="linear", offset=None, refitter=None, verified=True
        ),
        outcome_name=name,
        names=design.instrument_names,
        regressors=design.instruments,
        instruments=None,
        instrument_names=(),
    )
