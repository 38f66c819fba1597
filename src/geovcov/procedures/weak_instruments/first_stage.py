"""The strength of the instruments, under the fit's own method.

References
----------
Sanderson and Windmeijer, *A Weak Instrument F-Test in Linear IV Models with Multiple Endogenous
Variables*. Kleibergen and Paap, *Generalized Reduced Rank Tests Using the Singular Value
Decomposition*. Montiel Olea and Pflueger, *A Robust Test for Weak Instruments*.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from geovcov.core.inference import Inference, Strength, Text, detail_lines
from geovcov.errors import GeovcovError, WarningLog
from geovcov.pipeline import registry
from geovcov.pipeline.strength import BIAS
from geovcov.procedures.own_method import Rerun, own_inference, own_setting
from geovcov.procedures.results import Result


@dataclass(frozen=True, eq=False, repr=False)
class FirstStage(Result):
    """What `first_stage` returns. A statistic that the method cannot give is missing.

    Attributes
    ----------
    table
        For each endogenous term, the ``F`` of the excluded instruments in its own first stage, and
        its ``conditional_F``, given the other endogenous terms.
    rk_F
        Kleibergen and Paap's Wald F, for the terms together.
    effective_F, critical_value
        For one endogenous term. Above the critical value, a 5% test rejects that the bias of 2SLS
        exceeds a tenth of its worst case.
    details, label, warnings
        Those figures as a dict, a line that names the method, and what was warned of.
    """

    _strength: Strength
    label: str
    warnings: tuple[str, ...]
    _title: str
    """What `cite` calls the method. The usual standard errors have only their label."""

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame({"F": self._strength.f, "conditional_F": self._strength.conditional_f})

    @property
    def rk_F(self) -> float:
        return self._strength.rank_f

    @property
    def effective_F(self) -> float:
        return self._strength.effective_f

    @property
    def critical_value(self) -> float:
        df = self._strength.effective_df
        return float(special.chndtrix(0.95, df, df / BIAS) / df)

    @property
    def details(self) -> dict[str, float]:
        return {name: getattr(self, name) for name in ("rk_F", "effective_F", "critical_value")}

    def summary(self) -> str:
        """The table, the statistics that there are, and the warnings about the instruments."""
        known = {name: value for name, value in self.details.items() if not np.isnan(value)}
        ending = [*detail_lines(known), *(f"Warning: {message}" for message in self.warnings)]
        table = self.table.to_string(float_format="{:.5g}".format)
        return Text("\n".join(["Strength of the instruments", self.label, "", table, "", *ending]))


def first_stage(fit: Any, data: Any = None) -> FirstStage:
    """The strength of an IV fit's instruments, under the standard errors that it has now.

    Parameters
    ----------
    fit
        An IV fit or its `Inference`. The library's own classical, HC1 or CRV1 errors serve too.
    data
        The frame that the model was fitted on, if the fit does not keep it.

    Returns
    -------
    FirstStage
        The F statistics. If they are low, report `anderson_rubin`.

    Examples
    --------
    >>> strength = gv.first_stage(gv.fit("y ~ x | d ~ z", towns))
    >>> round(strength.effective_F), round(strength.critical_value, 1)
    (42, 23.1)
    """
    found = own_inference(fit, data)
    if not found.method:
        design, where = Rerun.of(found, "first_stage")
        _require_instruments(design.instruments)
        with WarningLog():  # those about the instruments are kept
            found = own_setting(found, design).infer(design, where)
    _require_instruments(found.strength)
    assert found.strength is not None
    spatial = registry.is_method(found.method)
    title = registry.find(found.method).title_with(found.options) if spatial else ""
    return FirstStage(found.strength, _label(found), tuple(_about_instruments(found)), title)


def _require_instruments(sign: Any) -> None:
    if sign is None:
        raise GeovcovError("This model has no endogenous term. Give first_stage an IV fit.")


def _label(found: Inference) -> str:
    """A lone first stage has a fitted covariance of its own, which its label describes."""
    stages = list(found.first_stages.values())
    return stages[0].label if len(stages) == 1 else found.label


def _about_instruments(found: Inference) -> list[str]:
    return [message for message in found.warnings if "first stage" in message]
