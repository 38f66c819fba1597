"""One function per command. Heavy imports wait until a command runs."""

from importlib.metadata import entry_points
from pathlib import Path
from typing import Any

import geovcov as gv
from geovcov.cli import remedies, studies
from geovcov.cli.shared import USUAL, Model, Pairs, Switch, print_json, record_of, table_layout
from geovcov.errors import GeovcovError


def demo(*, seed: int = 1) -> None:
    """Regress one noise field on another, and watch the usual standard error be fooled."""
    from geovcov.cli.demonstration import demonstrate

    demonstrate(seed)


def fit(
    file: Path,
    /,
    *formulas: str,
    vcov: str = "matern",
    model: Model = USUAL,
    out: Path | None = None,
    table: Pairs = (),
    json: Switch = False,
) -> None:
    """Estimate formulas on a data file.

    Parameters
    ----------
    file
        Stata, SPSS, SAS, text, Excel, Parquet or geodata: see the manual's page on files.
    formulas
        In pyfixest's syntax, such as "y ~ x | state".
    vcov
        One of those that "geovcov methods" lists, or iid or hetero.
    out
        Also write an esttab-style table: .tex, .csv, .rtf, .html, .md or .txt.
    table
        KEY=VALUE for that table, such as se=true or labels=true. Repeatable.
    json
        Print only JSON.
    """
    from geovcov.hosts.discovery import summary_of

    if not formulas:
        raise GeovcovError('Give a formula after the file, such as "y ~ x | state".')
    layout = table_layout(table, file, out, model)
    fits, records, texts = model.estimate(file, list(formulas), vcov), [], []
    for formula, fitted in fits:
        facts, spatial = summary_of(fitted), getattr(fitted, "spatial", None)
        records.append(record_of(formula, facts, spatial))
        usual = f"{facts.nobs:,} observations\n{facts.label}\n\n{facts.table.to_string()}"
        texts.append(f"{formula}\n{usual if spatial is None else spatial.summary()}")
    if out is not None or layout:
        text = gv.esttab([fitted for _, fitted in fits], out, **layout)
        texts.append(text if out is None else f"Wrote {out}.")
    print_json(records) if json else print("\n\n".join(texts))


def randomize(
    file: Path,
    formula: str,
    /,
    *,
    term: Pairs,
    draws: int | None = None,
    seed: int | None = None,
    model: Model = USUAL,
    json: Switch = False,
) -> None:
    """Test a term against spatial noise. Repeat --term for a joint test."""
    result = model.study(gv.randomize, file, formula, list(term), draws=draws, seed=seed)
    figures = {"p": result.p, "p_x": result.p_x, "p_y": result.p_y, "details": result.details}
    print_json(figures) if json else print(result.summary())


def methods(name: str | None = None, /) -> None:
    """List the methods, or show one method's options, needs and source."""
    print(gv.methods(name))


def _bridge() -> Any:
    return next(iter(entry_points(group="geovcov.bridges", name="stata"))).load()


def stata_install(folder: Path | None = None, /) -> None:
    """Copy the Stata command into a folder on Stata's adopath: by default the PERSONAL one."""
    print(_bridge().install(folder))


def doctor() -> int:
    """Check that this Python has what geovcov needs."""
    healthy, lines = _bridge().doctor()
    print("\n".join(lines))
    return 0 if healthy else 1


ALL = (demo, fit, randomize, *studies.ALL, *remedies.ALL, methods, stata_install, doctor)
