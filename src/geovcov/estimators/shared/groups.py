"""The `groups=` option: a variance for each grouping."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from geovcov.core.design import Design
from geovcov.errors import GeovcovError, warn
from geovcov.gaussian_process.covariance import Covariance
from geovcov.regression.fixed_effects import crossed, nested, same_partition
from geovcov.utils.arrays import Array, Codes
from geovcov.utils.options import names


def read_groups(design: Design, groups: Any, *grid: Codes) -> dict[str, Codes]:
    """`grid` has the rows' members and periods. A group of whole members has a shock in each."""
    found: dict[str, Codes] = {}
    for name in names("groups", [] if groups is None else groups):
        codes = design.rows.groups(name, "groups")[0]
        twin = next((other for other in found if same_partition(found[other], codes)), None)
        if twin is not None:
            raise GeovcovError(f"groups: {name!r} and {twin!r} are one grouping. Keep one.")
        if not 0 < codes.max() < design.nobs - 1:
            raise GeovcovError(
                f"groups: {name!r} has {codes.max() + 1:,} levels for {design.nobs:,} rows, so its "
                "variance cannot be told from the rest. Use a grouping with rows in common."
            )
        shocked = crossed(codes, grid[1]) if grid and nested(grid[0], codes) else codes
        if any(nested(effect, shocked) for effect in design.effects.values()):
            warn(f"groups: the fixed effects absorb {name!r}, so it gets no variance of its own.")
        else:
            found[name] = codes
    return found


@dataclass(frozen=True, eq=False)
class Groupings:
    """A grouping that coincides with the sites is their variance, and needs no dummies."""

    of_sites: str | None
    others: dict[str, Codes]

    @classmethod
    def split(cls, groups: dict[str, Codes], site_of_row: Codes | None) -> Groupings:
        same = (
            k for k in groups if site_of_row is not None and same_partition(groups[k], site_of_row)
        )
        name = next(same, None)
        return cls(name, {other: codes for other, codes in groups.items() if other != name})

    def variances(self, covariance: Covariance) -> dict[str, Any]:
        p = covariance.parameters
        ratios = dict(zip(self.others, p.groups, strict=False))
        if p.site:
            ratios[self.of_sites or "site"] = p.site
        if p.spatial:
            ratios["distance"] = p.spatial
        ratios["residual"] = 1.0
        return {f"variance_{name}": covariance.nugget * ratio for name, ratio in ratios.items()}

    def variance_vector(self, covariance: Covariance) -> Array:
        return np.array(list(self.variances(covariance).values()))
