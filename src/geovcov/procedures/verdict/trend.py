"""Whether a trend across the map could be behind an estimate."""

import numpy as np

from geovcov.core.design import Design
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, WarningLog
from geovcov.procedures.persistence.unit_root import net_verdict
from geovcov.procedures.remedies import is_cross_section


def both_wander(design: Design, where: Where, term: str) -> bool:
    """Net of the controls, one of outcome and regressor has a unit root, and the other may."""
    if design.outcome is None or not is_cross_section(design, where):
        return False
    column = design.index_of(term)
    controls, verdicts = np.delete(design.regressors, column, axis=1), set()
    try:
        with WarningLog():
            for values in (design.regressors[:, column], design.outcome):
                verdicts.add(net_verdict(values, where.sites, controls, design.effects.values()))
                if "stationary" in verdicts:
                    return False
    except GeovcovError:  # too few sites to tell
        return False
    return "unit root" in verdicts
