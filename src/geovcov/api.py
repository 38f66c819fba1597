"""The two entry points: inference from a fit, and a fit from a formula."""

import os
from dataclasses import replace
from functools import partial
from typing import Any

import pandas as pd

from geovcov.core.inference import Inference
from geovcov.core.origin import Origin
from geovcov.data.coordinates import rows_without_coordinates
from geovcov.data.locations import PLACE
from geovcov.data.rows import Rows, zeros_as_missing
from geovcov.errors import GeovcovError, WarningLog, listing, warn
from geovcov.hosts import bridge, discovery
from geovcov.pipeline import registry
from geovcov.utils.frames import as_frame
from geovcov.utils.options import choice

FAMILIES = (None, "linear", "gaussian", "poisson", "logit", "probit")
_NATIVE = ("iid", "hetero", "HC1", "HC2", "HC3")


def infer(fit: Any, method: str, data: Any = None, **options: Any) -> Inference:
    """Spatial standard errors for a model that is already fitted. The fit is left unchanged.

    Parameters
    ----------
    fit
        A fit of pyfixest, linearmodels, statsmodels, csdid or differences, or a `Design`.
    method
        One of those that `methods` lists, such as ``"matern"`` or ``"conley"``.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    **options
        The method's options; also ``density=`` for a quantile regression, and ``aggregate=`` for
        Callaway and Sant'Anna's estimator.

    Returns
    -------
    Inference
        The standard errors, p-values and intervals.

    Examples
    --------
    >>> fit = pf.feols("y ~ x + c", towns)
    >>> gv.infer(fit, "scpc").table.round(2)
               estimate    se     t     p  lower  upper
    Intercept     -0.12  0.15 -0.83  0.50  -0.52   0.28
    x              0.56  0.10  5.52  0.00   0.28   0.84
    c              0.19  0.09  2.13  0.11  -0.06   0.43
    """
    chosen = registry.find(method)
    options, reading = bridge.split_options(fit, chosen, options)
    read = partial(bridge.design_of, fit, data)
    found = bridge.infer_from_host(read, chosen, options, **reading)[1]
    for plugin in discovery.plugins().values():
        if plugin.owns(fit) and hasattr(plugin, "note_inference"):
            plugin.note_inference(fit)
    return replace(found, origin=Origin(fit, data, reading))


def fit(
    formula: str,
    data: Any,
    vcov: Any = "matern",
    family: str | None = None,
    weights: str | None = None,
    **options: Any,
) -> Any:
    """Estimate a regression with spatial standard errors, from a frame or a data file.

    It is a shorter way to call pyfixest's `feols`, `fepois` or `feglm`. Rows without coordinates or
    of zero weight are dropped before estimation, with a warning.

    Parameters
    ----------
    formula
        In pyfixest's syntax, such as ``"y ~ x | state"``.
    data
        A data frame, or the path of a file that `read` understands.
    vcov
        One of the methods that `methods` lists; or ``"iid"``, ``"hetero"``, ``"HC1"`` to ``"HC3"``,
        or clusters as in ``{"CRV1": "state"}``.
    family
        ``"poisson"``, ``"logit"`` or ``"probit"``; least squares by default.
    weights
        The column of analytic weights.
    **options
        The method's options, such as ``cutoff=100``, and those of location, such as ``lat=``.

    Returns
    -------
    Feols
        pyfixest's own fit, whose tables show these standard errors. Under a geovcov method, its
        `spatial` is the `Inference`.

    Examples
    --------
    >>> fit = gv.fit("y ~ x + c", towns)
    >>> fit.spatial.table.round(2)
               estimate    se     t     p  lower  upper
    Intercept     -0.12  0.21 -0.59  0.57  -0.61   0.37
    x              0.56  0.11  5.19  0.00   0.31   0.81
    c              0.19  0.10  1.84  0.09  -0.04   0.41
    >>> gv.fit("y ~ x | region", towns, vcov="conley", cutoff=100).se().round(2).tolist()
    [0.08]
    """
    from geovcov.data.files.naming import for_model, names_in
    from geovcov.data.files.reader import read

    choice("family", family, FAMILIES)
    native = isinstance(vcov, dict) or vcov in _NATIVE
    if native and options:
        raise GeovcovError(f"vcov={vcov!r} is pyfixest's own and takes no {listing(options)}.")
    located = False
    if not native:
        method = registry.find(vcov)
        options = method.checked(options)
        located = method.has_need("sites", method.complete(options))
    if isinstance(data, str | os.PathLike):
        data = for_model(read(data), formula, [weights, *options.values()])
    frame = as_frame(data)
    if native:  # for our own methods the pipeline does this
        clusters = list(vcov.values()) if isinstance(vcov, dict) else []
        Rows(frame).report_groupings(map(str, [*names_in(formula), *clusters]))
    with WarningLog() as dropped:
        frame = zeros_as_missing(frame, weights)
        if located:
            frame, options = located_rows(frame, options)
    with dropped.attached():
        return discovery.plugins()["pyfixest"].estimate(
            formula, frame, vcov, family, weights, options
        )


def located_rows(
    frame: pd.DataFrame, options: dict[str, Any]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows that have coordinates, and the options with their arrays cut to those rows."""
    place = {name: options.get(name) for name in PLACE}
    rows = Rows(frame)
    missing, cause = rows_without_coordinates(rows, **place)
    if missing.all():
        raise GeovcovError("No row has coordinates. Check the columns that should hold them.")
    if not missing.any():
        return frame, options
    warn(
        f"{missing.sum():,} of {len(frame):,} rows have no coordinates and were dropped before "
        f"estimation (rows {listing(frame.index[missing])}).{cause}"
    )

    def located(name: str, value: Any) -> Any:
        if name in ("locations", "on", "distance"):
            return value
        if isinstance(value, pd.DataFrame):
            return [located(name, column) for _, column in value.items()]
        if isinstance(value, pd.Series):
            return rows.column(value, name).rename(value.name)[~missing]
        if isinstance(value, list | tuple) and len(value) != len(frame):
            return [located(name, part) for part in value]
        if isinstance(value, list | tuple):
            return [item for item, gone in zip(value, missing, strict=True) if not gone]
        return value[~missing] if getattr(value, "shape", ())[:1] == (len(frame),) else value

    return frame.loc[~missing], {name: located(name, value) for name, value in options.items()}
