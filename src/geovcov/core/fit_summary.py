"""What a table says of a fit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design


@dataclass(frozen=True)
class FitSummary:
    """That of a Design has no table yet. A host's has that of whichever vcov the fit has now."""

    outcome: str
    nobs: int
    table: pd.DataFrame = None
    """Laid out like `Inference.table`."""
    vcov: pd.DataFrame = None
    df: float = np.inf
    """Of the t table nearest to the fit's inference, for software that knows no other."""
    label: str = ""
    """Names the standard errors."""
    effects: tuple[str, ...] = ()
    statistics: Mapping[str, float] = field(default_factory=dict)
    """Those of r2, r2_a, r2_within, rmse and ll that are known."""
    variable_labels: Mapping[str, str] = field(default_factory=dict)
    value_labels: Mapping[str, Mapping[Any, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, design: Design) -> "FitSummary":
        model: dict[str, Any] = {"effects": tuple(design.effects), "statistics": _r_squared(design)}
        return cls(design.outcome_name, design.nobs, **model | labels_in(design.data))


def labels_in(frame: Any) -> dict[str, Any]:
    """Those that `read` found in the file, if this is a frame."""
    kept = getattr(frame, "attrs", {})
    return {kind: kept.get(kind, {}) for kind in ("variable_labels", "value_labels")}


def _r_squared(design: Design) -> dict[str, float]:
    """Only where all hosts define R² alike: least squares in levels, with a constant."""
    others = (design.instruments, design.offset, design.transform, design.untransformed)
    if design.outcome is None or any(one is not None for one in others) or not design.is_linear:
        return {}
    level = design.regressors[:, (design.regressors[:1] == design.regressors[-1:])[0]]
    constant = bool(design.effects) or (np.ptp(level, axis=0) == 0).any()
    if not (constant and design.is_one_regression):
        return {}
    weights = design.working_weights
    total = weights @ (design.outcome - np.average(design.outcome, weights=weights)) ** 2
    left = float(weights @ design.residuals**2 / total) if total else np.nan
    return {"r2": 1 - left, "r2_a": 1 - left * (design.nobs - 1) / design.residual_df}
