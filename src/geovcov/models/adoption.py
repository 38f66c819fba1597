"""Which of a model's fixed effects are the units and the periods of a staggered treatment."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np
import pandas as pd
from scipy.sparse import csgraph

from geovcov.regression.fixed_effects import dummies
from geovcov.utils.arrays import Codes, Mask


def declared_panel(frame: pd.DataFrame, unit: str, time: str) -> dict[str, str]:
    """Nothing if a unit has several rows in a period, as in repeated cross-sections."""
    return {} if frame.duplicated([unit, time]).any() else {"unit": unit, "time": time}


def implied_panel(frame: pd.DataFrame, effects: Sequence[str], treated: Mask) -> dict[str, str]:
    """The two effects that identify the rows, and along one of which treatment never ends."""
    codes = {name: pd.factorize(frame[name], sort=True)[0] for name in effects}
    found = [
        (unit, time)
        for unit, time in permutations(effects, 2)
        if frame[time].dtype.kind in "iufM"
        and declared_panel(frame, unit, time)
        and _is_staggered(codes[unit], codes[time], treated)
    ]
    if not found:
        return {}
    # Units that are numbered by cohort can be read either way round, and outnumber the periods.
    unit, time = max(found, key=lambda pair: (codes[pair[0]].max(), -codes[pair[1]].max()))
    return {"unit": unit, "time": time}


def _is_staggered(units: Codes, periods: Codes, treated: Mask) -> bool:
    order = np.lexsort((periods, units))
    ends = (np.diff(units[order]) == 0) & (np.diff(treated[order].astype(int)) < 0)
    # Effects by state and year also follow time, but no unit links those of two states.
    rows = dummies(units).T @ dummies(periods)
    return not ends.any() and csgraph.connected_components(rows.T @ rows)[0] == 1
