"""The commands for spatial trends and weak instruments."""

from pathlib import Path

import geovcov as gv
from geovcov.cli.shared import (
    USUAL,
    Model,
    Pairs,
    Switch,
    attributes,
    pairs,
    print_json,
    record_of,
    table_layout,
)
from geovcov.errors import GeovcovError


def unit_root(file: Path, target: str, /, *, model: Model = USUAL, json: Switch = False) -> None:
    """Test a variable, or a regression's errors, for a spatial unit root.

    Parameters
    ----------
    target
        A column, or a formula.
    """
    if "~" in target:
        result = model.study(gv.unit_root, file, target)
    elif model.weights or model.family:
        raise GeovcovError("--weights and --family go with a formula, not with one variable.")
    else:
        frame = gv.read(file, **pairs("--read", model.read))
        result = gv.unit_root(frame, target, **model.options())
    if not json:
        return print(result.summary())
    figures = attributes(result, "p_i1", "p_i0", "verdict", "half_life", "details", "warnings")
    outcome = result.outcome and attributes(result.outcome, "p_i1", "p_i0", "verdict")
    return print_json(figures | {"outcome": outcome})


def detrend(
    file: Path,
    formula: str,
    /,
    method: str = "lbmgls",
    *,
    vcov: str | None = None,
    term: str | None = None,
    draws: int | None = None,
    seed: int | None = None,
    model: Model = USUAL,
    out: Path | None = None,
    table: Pairs = (),
    json: Switch = False,
) -> None:
    """Estimate a formula without its spatial trends.

    Parameters
    ----------
    method
        lbmgls, nn, iso, cluster or basis.
    vcov
        scpc after a transformation, and bch for the basis, by default.
    out
        Also write an esttab-style table.
    """
    from geovcov.hosts.discovery import summary_of

    layout = table_layout(table, file, out, model)
    flags = {"method": method, "vcov": vcov, "term": term, "draws": draws, "seed": seed}
    result = model.study(gv.detrend, file, formula, located=True, **flags)
    texts = [result.summary()]
    if out is not None or layout:
        text = gv.esttab([result], out, **layout)
        texts.append(text if out is None else f"Wrote {out}.")
    print_json(record_of(formula, summary_of(result), result)) if json else print(
        "\n\n".join(texts)
    )


def anderson_rubin(
    file: Path,
    formula: str,
    /,
    *,
    term: str | None = None,
    vcov: str = "matern",
    value: float | None = None,
    level: float | None = None,
    model: Model = USUAL,
    json: Switch = False,
) -> None:
    """Find a confidence set that holds however weak the instruments are.

    Parameters
    ----------
    value
        The coefficient that is tested: 0 by default.
    level
        The set's: 0.95 by default.
    """
    from geovcov.pipeline.settings import method_named

    method = method_named(vcov)
    located = method.has_need("sites", method.complete(model.options()))
    flags = {"vcov": vcov, "value": value, "level": level}
    result = model.study(gv.anderson_rubin, file, formula, term, located=located, **flags)
    figures = result.details | attributes(result, "term", "intervals", "label", "warnings")
    print_json(figures) if json else print(result.summary())


ALL = (unit_root, detrend, anderson_rubin)
