"""The model again, with controls that it does not report, and without what they wipe out."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import GeovcovError, listing, warn
from geovcov.models.derived import endogenous_terms, reestimate
from geovcov.regression.collinear import IndependentColumns
from geovcov.regression.controls import PartialOut
from geovcov.regression.fixed_effects import Absorber
from geovcov.utils.arrays import Array, Mask


def refitted(old: Design, controls: Array, cause: str, **changes: Any) -> Design:
    """`changes` has the fields that differ from the old ones. `cause` is what wipes terms out."""
    fields = ("regressors", "instruments", "effects", "slopes")
    new = {name: getattr(old, name) for name in fields} | changes
    weights = np.ones(old.nobs) if old.weights is None else old.weights
    absorb = Absorber(new["effects"].values(), weights, new["slopes"])
    residualize = PartialOut(absorb, controls, weights)
    kept = _surviving(old.names, old.regressors, new["regressors"], residualize, cause)
    new |= {"names": np.compress(kept, old.names), "regressors": new["regressors"][:, kept]}
    if not np.ptp(new["regressors"], axis=0).any():
        raise GeovcovError(f"No regressor is left: {cause} wipes them out. Use another method.")
    if old.instruments is not None:
        # The exogenous terms come first, so that the same ones go as among the regressors.
        exogenous = set(old.names) - set(endogenous_terms(old))
        own = [old.instrument_names.index(name) for name in old.names if name in exogenous]
        order = [*own, *(j for j in range(len(old.instrument_names)) if j not in own)]
        names = np.take(old.instrument_names, order)
        before, after = old.instruments[:, order], new["instruments"][:, order]
        kept = _surviving(names, before, after, residualize, cause, reported=len(own))
        new |= {"instrument_names": names[kept], "instruments": after[:, kept]}
    hidden = controls[:, np.sort(residualize.kept)] if len(residualize.kept) else None
    return reestimate(old, controls=hidden, **new)


def _surviving(
    names: Sequence[str] | Array,
    before: Array,
    after: Array,
    residualize: Callable[[Array], Array],
    cause: str,
    reported: int = 0,
) -> Mask:
    """The first columns were `reported` already, and a lost constant needs no warning."""
    found = IndependentColumns.among(residualize(after), before)
    lost = ~found.kept & (np.ptp(before, axis=0) > 0) & (np.arange(len(names)) >= reported)
    if lost.any():
        moved = np.compress(found.kept, names)[found.shares[:, lost[~found.kept]].any(axis=1)]
        moved = moved[np.ptp(before[:, np.isin(names, moved)], axis=0) > 0]
        change = f" That changes what {listing(moved)} measure." * bool(len(moved))
        warn(f"Nothing is left of {listing(np.compress(lost, names))} after {cause}.{change}")
    return found.kept
