"""Giving a result what `cite` needs to know of its method, its model and its sample."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from geovcov.core.account import Account
from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.method import Method
from geovcov.data.locations import Where
from geovcov.data.places.gazetteer import gazetteer_named
from geovcov.errors import WarningLog
from geovcov.utils.prose import columns, figure

_BARE = "The estimator's influence function is computed outside geovcov."


def accounted(
    found: Inference, design: Design, method: Method, where: Where, options: Mapping[str, Any]
) -> Inference:
    """With the options as they were resolved, and its `Account`."""
    defaults = {name: option.default for name, option in method.accepted.items()}
    located = where.resolved_options if method.declared else {}
    settled = {} if found.method else found.resolved_options  # or they are another method's
    with WarningLog():  # the estimator has been told of these
        sites, units, periods = where.in_use(method.has_need("sites", options))
    sample = f"The sample has {figure(design.nobs)} observations"
    if units:
        sample += f" on {figure(units)} units{_named(where.unit)}"
    if periods > 1:
        sample += f" in {figure(periods)} periods{_named(where.time)}"
    if sites is not None:
        comma = "," if units or periods > 1 else ""
        sample += f"{comma} at {figure(len(sites))} distinct sites"
    gazetteer, centres = gazetteer_named(where.locations), ""
    if gazetteer and (sites is not None or method.has_need("member_sites", options)):
        centres = f"Places were looked up by their codes, and are put at {gazetteer.centre}."
    bare = design.residuals is None and not design.verified
    account = Account(
        describe=method.describe,
        facts=found.account.facts,
        label=found.label,
        spherical=sites is None or sites.spherical,
        sample=f"{sample}.",
        untested=tuple(np.compress(~design.varying, design.names)),
        after=(*design.sentences, _BARE if bare else "", centres),
    )
    resolved = {**defaults, **options, **located, **settled}
    return replace(found, account=account, resolved_options=resolved)


def _named(column: Any) -> str:
    return f" ({columns([column])})" if isinstance(column, str) else ""
