"""Any of pyfixest's fits as a Design, or as a FitSummary."""

from typing import Any

from geovcov.core.design import Design
from geovcov.core.fit_summary import FitSummary
from geovcov_pyfixest.internals import did, fits, state
from geovcov_pyfixest.versions import HOST


@HOST.reading()
def read_design(fit: Any, data: Any = None) -> Design:
    fit = did.regression_of(fit)
    if did.is_projections(fit):
        return did.projections_design(fit, data)
    return did.completed(fit, fits.regression_design(fit, data))


def read_summary(fit: Any, level: float) -> FitSummary:
    fit = did.regression_of(fit)
    if did.is_projections(fit):
        return did.projections_summary(fit, level)
    return did.with_both_stages(fit, state.summary(fit, level))


design, summary = read_design, read_summary
