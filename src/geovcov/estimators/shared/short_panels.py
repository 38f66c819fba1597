"""A guard for the published recipes, which fit a panel's errors period by period."""

from geovcov.core.design import Design
from geovcov.data.panel import Panel
from geovcov.errors import warn

_SHORT = 9


def warn_if_short(design: Design, panel: Panel, recipe: str, shortfall: str) -> None:
    """`shortfall` is what benchmarks/panels.py finds for the recipe with two to eight periods."""
    rows = design.nobs / len(panel.unit_labels)
    if rows < _SHORT and design.residual_maker.absorbs(panel.unit_of_row):
        warn(
            f"The model has unit effects, and only {rows:.2g} rows for each unit. In simulations "
            f"of such panels the standard errors of {recipe} were {shortfall} too small. Use "
            "vcov='matern' without a preset."
        )
