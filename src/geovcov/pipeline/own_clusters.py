"""The clusters of a fit's own standard errors, and whether a spatial method covers them."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.core.method import DEFAULT, Method
from geovcov.data.locations import Where
from geovcov.errors import warn
from geovcov.regression.fixed_effects import crossed, dummies, nested
from geovcov.spatial.sites import Sites
from geovcov.utils.arrays import Codes

_WIDEST, _TILES = 0.6, 10
"""Compact clusters have at most this share of the map's variance, and that of so many tiles."""


def report_dropped_clusters(
    design: Design, method: Method, where: Where, options: Mapping[str, Any]
) -> None:
    if not design.clusters or not ("sites" in method.needs or method.pools):
        return
    named = _named_groupings(design, method, where, options)
    sites = where.positions if method.has_need("sites", options) else None
    dropped = [
        name
        for name, codes in design.clusters.items()
        if codes.max() < design.nobs - 1
        and not any(nested(codes, groups) for groups in named)
        and not (sites is not None and are_compact(codes, sites))
    ]
    if not dropped:
        return
    able = method.is_able("clusters", options)
    kept = options.get("cluster") if able and isinstance(options.get("cluster"), list) else []
    wanted = [*(kept or []), *dropped]
    option = f"cluster={wanted[0] if len(wanted) == 1 else wanted!r}"
    if not all(design.rows.has(part) for name in dropped for part in name.split("^")):
        option = "cluster=, naming a column that holds them"
    warn(
        f"The fit was clustered by {' and '.join(dropped)}, which {method.name} does not cover: "
        "distant rows of one cluster now count as unrelated, so the standard errors may be too "
        f"small. {'Give' if able else f'Use vcov={DEFAULT!r} with'} {option}."
    )


def are_compact(clusters: Codes, sites: Sites) -> bool:
    """Whether they are regions: about as small as so many tiles of the map would be."""
    first = np.unique(crossed(clusters, sites.of_row), return_index=True)[1]
    points, cluster = sites.points[sites.of_row[first]], clusters[first]
    sizes = np.bincount(cluster)
    if len(first) == len(sizes):
        return True
    means = dummies(cluster).T @ points / sizes[:, None]
    within = ((points - means[cluster]) ** 2).sum() / (len(first) - len(sizes))
    side_by_side = (
        len(sizes) * len(sites) / len(first)
    )  # state^year has as many as there are states
    return bool(within <= points.var(axis=0).sum() * min(_WIDEST, _TILES / side_by_side))


def _named_groupings(
    design: Design, method: Method, where: Where, options: Mapping[str, Any]
) -> list[Codes]:
    """Those within which the call allows for correlation."""
    found = [where.units[0]] if where.units and method.is_able("panels", options) else []
    if method.pools and (pooling := method.pools(where, options)):
        found.append(pooling.of_row)
    for role in ("cluster", "groups", "members"):
        found += design.rows.clusterings(options.get(role), role).values()
    return found
