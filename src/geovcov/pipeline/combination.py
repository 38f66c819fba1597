"""Inference on functions of a fit's terms, as if they had been fitted as coefficients."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from geovcov.core.distributions import SupportsContrast
from geovcov.core.inference import Inference
from geovcov.core.origin import Combinations
from geovcov.errors import GeovcovError, TermWarning, WarningLog
from geovcov.pipeline import registry
from geovcov.pipeline.check import report_few_df, usable_variances
from geovcov.utils.arrays import Array


def combine(found: Inference, wanted: Combinations) -> Inference:
    """The method's own distribution says what each variance and critical value would have been.

    A combination that involves a term without a standard error has none.
    """
    if not isinstance(found.reference, SupportsContrast):
        raise GeovcovError(f"{found.method} has no test of a combination. Use another method.")
    table = wanted.weights
    weights = table.reindex(columns=list(found.names), fill_value=0.0).to_numpy(float)
    outside = table.drop(columns=list(found.names), errors="ignore").any(axis=1).to_numpy()
    unknown = (weights != 0) @ np.isnan(found.covariance) @ (weights != 0).T
    unknown |= outside | outside[:, None]

    def mapped(matrix: Array) -> Array:
        return np.where(unknown, np.nan, weights @ np.nan_to_num(matrix) @ weights.T)

    vcov = mapped(found.covariance)
    with np.errstate(invalid="ignore", divide="ignore"):
        reference, variances = found.reference.combined(weights, np.diag(vcov))
        stretch = np.sqrt(variances / np.diag(vcov))
    vcov *= np.outer(stretch, stretch)
    before, robust = found.yardsticks or (found.covariance, np.zeros_like(found.covariance))
    values, origin = wanted.values.to_numpy(float), found.origin
    combined = replace(
        found,
        names=tuple(table.index),
        table_terms=(),
        estimates=values,
        centres=values + weights @ np.nan_to_num(found.centres - found.estimates),
        raw_vcov=vcov,
        unidentified=unknown.diagonal(),
        reference=reference,
        yardsticks=(mapped(before), mapped(robust)),
        diagnostics=None,
        origin=origin and replace(origin, steps=(*origin.steps, wanted)),
    )
    advice = (
        registry.find(found.method).advice(found.options)
        if registry.is_method(found.method)
        else ""
    )
    with WarningLog(replay=True) as log:
        usable = usable_variances(combined, advice)
        combined = replace(combined, raw_vcov=np.where(usable & usable[:, None], vcov, np.nan))
        report_few_df(combined, usable)
    return replace(combined, warnings=(*_inherited(found, table), *log))


def summed(found: Inference, weights: pd.DataFrame) -> Inference:
    """For weighted sums of the terms, such as an event study's effects over cohorts."""
    return combine(found, Combinations.linear(weights, pd.Series(found.estimates, found.names)))


def _inherited(found: Inference, weights: pd.DataFrame) -> Iterator[str]:
    """A warning about some terms passes to the combinations that involve them."""
    for message in found.warnings:
        if not isinstance(message, TermWarning):
            yield message
        elif len(rows := weights.index[weights.filter(message.terms).any(axis=1)]):
            passed = TermWarning(message)
            passed.terms, passed.trouble = tuple(rows), message.trouble
            yield passed
