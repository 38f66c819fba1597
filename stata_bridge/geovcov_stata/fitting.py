"""Estimating a model on its settled rows.

geovcov's own least squares serves, not pyfixest's. It takes offsets and several endogenous
variables, and it drops no row of its own accord, so the sample stays the one that Stata marked.
"""

from itertools import compress

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.errors import GeovcovError
from geovcov.models.derived import reestimate
from geovcov.regression.collinear import NEGLIGIBLE, IndependentColumns
from geovcov.regression.fixed_effects import Absorber, Slope
from geovcov.utils.arrays import Array
from geovcov_stata.model import Model
from geovcov_stata.sample import counted, effect_codes
from geovcov_stata.terms import CONSTANT, Term

_FLOAT_PRECISION = 1e-6
"""A sum of variables that is stored as a float is collinear with them only to this."""
_ROUNDING = 1e-8


def estimate(
    model: Model, frame: pd.DataFrame, weights: Array | None, data: pd.DataFrame, *, screened: bool
) -> Design:
    """`frame` holds the model's variables, and `data` is what a method may look into.

    Terms are `screened` if an earlier estimation has already marked the collinear ones.
    """
    effects = effect_codes(model, frame)
    working = np.ones(len(frame)) if weights is None else weights
    slopes = [
        Slope(frame.groupby(list(groups)).ngroup().to_numpy(), frame[variable].to_numpy())
        for groups, variable in model.slopes
    ]
    absorb = Absorber(effects.values(), working, slopes)

    def matrix(terms: list[Term]) -> pd.DataFrame:
        ones = np.ones(len(frame))
        return pd.DataFrame({str(t): ones if t == CONSTANT else t.values(frame) for t in terms})

    def independent(terms: list[Term]) -> list[Term]:
        """As in Stata, it is the later of two collinear columns that goes."""
        if not (terms := [term for term in terms if term.estimated]):
            return []
        columns, root = matrix(terms).to_numpy(), np.sqrt(working)[:, None]
        tolerance = _ROUNDING * np.linalg.norm(root * columns, axis=0)
        if not screened:
            centred = root * (columns - np.average(columns, 0, working))
            tolerance = np.maximum(tolerance, _FLOAT_PRECISION * np.linalg.norm(centred, axis=0))
        found = IndependentColumns.among(root * absorb(columns), tolerance[None] / NEGLIGIBLE)
        return list(compress(terms, found.kept))

    exog = [*model.intercept, *model.terms["exog"]]
    kept = independent([*exog, *model.terms["endog"]])
    if not kept:
        raise GeovcovError("No regressor is left beside the absorbed effects. Add one that varies.")
    if any(term in exog for term in model.terms["endog"]):
        raise GeovcovError("A variable cannot be both exogenous and endogenous. List it once.")
    instruments = None
    if endog := [term for term in kept if term not in exog]:
        instruments = independent([*exog, *model.terms["instruments"]])
        if len(instruments) < len(kept):
            raise GeovcovError(
                f"The instruments, less the collinear ones, are too few for "
                f"{' '.join(map(str, endog))}. Give at least one for each endogenous variable."
            )
    design = Design.from_arrays(
        pd.Series(model.outcome.values(frame), name=str(model.outcome)),
        matrix([term for term in model.regressors if term in kept]),
        data,
        weights=weights,
        effects=effects,
        instruments=None if instruments is None else matrix(instruments),
        family=model.family,
        offset=_offset(model, frame),
    )
    return reestimate(design, slopes=slopes) if slopes else design


def _offset(model: Model, frame: pd.DataFrame) -> Array | None:
    if not (name := model.offset or model.exposure):
        return None
    values = frame[name].to_numpy()
    if model.exposure and (values <= 0).any():
        rows = counted(frame, values <= 0, "in the sample")
        raise GeovcovError(f"exposure({name}) is not positive in {rows}. Leave them out with if.")
    return np.log(values) if model.exposure else values
