"""One function per command. Heavy imports wait until a command runs."""

from importlib.metadata import entry_points
from pathlib import Path
from typing import Any, Literal

import geovcov as gv
from geovcov.cli import shared
from geovcov.cli.shared import (
    RANDOM,
    USUAL,
    Cite,
    File,
    Formula,
    Json,
    ModelFlags,
    Pairs,
    RandomFlags,
    Switch,
    Term,
    attributes,
    print_json,
)
from geovcov.errors import GeovcovError

_VERDICT = ("method", "term", "estimate", "p", "lower", "upper", "text", "reason", "trouble")


def demo(*, seed: int = 1) -> None:
    """Regress one noise field on another, and watch the usual standard error be fooled.

    Parameters
    ----------
    seed
        For the random numbers.
    """
    from geovcov.cli.demonstration import demonstrate

    demonstrate(seed)


def fit(
    file: File,
    /,
    *formulas: str,
    vcov: str = "matern",
    model: ModelFlags = USUAL,
    out: Path | None = None,
    table: Pairs = (),
    json: Json = False,
    cite: Cite = False,
) -> None:
    """Estimate formulas on a data file.

    Parameters
    ----------
    formulas
        In pyfixest's syntax, such as "y ~ x | state".
    vcov
        One of those that "geovcov methods" lists, or iid or hetero.
    out
        Also write an esttab-style table: .tex, .csv, .rtf, .html, .md or .txt.
    table
        KEY=VALUE for that table, such as se=true or labels=true. Repeatable.
    """
    from geovcov.hosts.bridge import summary_of

    if not formulas:
        raise GeovcovError('Give a formula after the file, such as "y ~ x | state".')
    layout = shared.table_layout(table, file, out, model)
    citation = shared.citation(cite, json)
    fits, texts = model.estimate(file, list(formulas), vcov), []
    for formula, fitted in fits:
        summary, spatial = summary_of(fitted), getattr(fitted, "spatial", None)
        usual = f"{summary.nobs:,} observations\n{summary.label}\n\n{summary.table.to_string()}"
        texts.append(f"{formula}\n{usual if spatial is None else spatial.summary()}")
    texts += shared.table_text([fitted for _, fitted in fits], out, layout)
    print_json([shared.record_of(*one) for one in fits]) if json else print("\n\n".join(texts))
    citation([fitted for _, fitted in fits])


def cite(
    file: Path | None = None,
    /,
    *formulas: str,
    vcov: str = "matern",
    model: ModelFlags = USUAL,
    format: Literal["text", "latex", "bibtex"] = "text",
) -> None:
    """Write a paper's methods paragraph for these formulas, or without any, cite geovcov.

    Parameters
    ----------
    file
        Stata, SPSS, SAS, text, Excel, Parquet or geodata.
    formulas
        In pyfixest's syntax, such as "y ~ x | state".
    vcov
        One of those that "geovcov methods" lists.
    format
        Text has the paragraph and its references, latex the paragraph, and bibtex its entries.
    """
    if file is not None and not formulas:
        raise GeovcovError('Give a formula after the file, such as "y ~ x | state".')
    fits = [] if file is None else model.estimate(file, list(formulas), vcov)
    print(gv.cite([fitted for _, fitted in fits], format))


def randomize(
    file: File,
    formula: Formula,
    /,
    *,
    term: Pairs,
    model: RandomFlags = RANDOM,
    json: Json = False,
    cite: Cite = False,
) -> None:
    """Test a term against spatial noise.

    Parameters
    ----------
    term
        The coefficient's name. Repeat it for a joint test.
    """
    citation = shared.citation(cite, json)
    result = model.study(gv.randomize, file, formula, list(term))
    figures = {"p": result.p, "p_x": result.p_x, "p_y": result.p_y, "details": result.details}
    print_json(figures) if json else print(result.summary())
    citation(result)


def compare(
    file: File,
    formula: Formula,
    /,
    *,
    term: Term,
    model: RandomFlags = RANDOM,
    json: Json = False,
    verdict: Switch = False,
) -> None:
    """Run every method on one term, and say which to report.

    Parameters
    ----------
    verdict
        Print only the result to report.
    """
    from geovcov.pipeline.settings import read_settings

    listed = read_settings(model.options().get("methods") or "matern", ("randomize",))
    located = not any(one.method and one.method.link for one in listed)
    result = model.study(gv.compare, file, formula, term, located=located)
    if verdict:
        figures = attributes(result.verdict, *_VERDICT)
        print_json(figures) if json else print(result.verdict.summary())
    else:
        _print(result, json)


def calibrate(
    file: File, formula: Formula, /, *, term: Term, model: RandomFlags = RANDOM, json: Json = False
) -> None:
    """Measure each method's size and power on these very sites and regressors."""
    _print(model.study(gv.calibrate, file, formula, term), json)


def robustness(
    file: File, formula: Formula, /, *, term: Term, model: ModelFlags = USUAL, json: Json = False
) -> None:
    """Estimate a term again with spatial trends, with region dummies, and on subsamples."""
    _print(model.study(gv.robustness, file, formula, term), json)


def report(
    file: File,
    formula: Formula,
    /,
    *,
    term: Term,
    out: Path = Path("report.html"),
    model: RandomFlags = RANDOM,
) -> None:
    """Write one HTML page with the verdict, maps, diagnostics and checks.

    Parameters
    ----------
    out
        The file to write.
    """
    shared.protect(file, out, model)
    model.study(gv.report, file, formula, term, out)
    print(f"Wrote {out}.")


def _print(study: Any, json: bool) -> None:
    print_json(study.table.to_dict("records")) if json else print(study.summary())


def unit_root(
    file: File, target: str, /, *, model: ModelFlags = USUAL, json: Json = False, cite: Cite = False
) -> None:
    """Test a variable, or a regression's errors, for a spatial unit root.

    Parameters
    ----------
    target
        A column, or a formula.
    """
    citation = shared.citation(cite, json)
    if "~" in target:
        result = model.study(gv.unit_root, file, target)
    elif model.weights or model.family:
        raise GeovcovError("--weights and --family go with a formula, not with one variable.")
    else:
        frame = gv.read(file, **shared.pairs("--read", model.read))
        result = gv.unit_root(frame, target, **model.options())
    if not json:
        print(result.summary())
        return citation(result)
    figures = attributes(result, "p_i1", "p_i0", "verdict", "half_life", "details", "warnings")
    outcome = result.outcome and attributes(result.outcome, "p_i1", "p_i0", "verdict")
    return print_json(figures | {"outcome": outcome})


def detrend(
    file: File,
    formula: Formula,
    /,
    method: str = "lbmgls",
    *,
    vcov: str | None = None,
    term: str | None = None,
    model: RandomFlags = RANDOM,
    out: Path | None = None,
    table: Pairs = (),
    json: Json = False,
    cite: Cite = False,
) -> None:
    """Estimate a formula without its spatial trends.

    Parameters
    ----------
    method
        lbmgls, nn, iso, cluster or basis.
    vcov
        scpc after a transformation, and bch for the basis, by default.
    term
        For the basis, the term that is simulated.
    out
        Also write an esttab-style table.
    table
        KEY=VALUE for that table. Repeatable.
    """
    layout = shared.table_layout(table, file, out, model)
    citation = shared.citation(cite, json)
    flags = {"method": method, "vcov": vcov, "term": term}
    result = model.study(gv.detrend, file, formula, located=True, **flags)
    texts = [result.summary(), *shared.table_text([result], out, layout)]
    print_json(shared.record_of(formula, result)) if json else print("\n\n".join(texts))
    citation(result)


def anderson_rubin(
    file: File,
    formula: Formula,
    /,
    *,
    term: str | None = None,
    vcov: str = "matern",
    value: float | None = None,
    level: float | None = None,
    model: ModelFlags = USUAL,
    json: Json = False,
    cite: Cite = False,
) -> None:
    """Find a confidence set that holds however weak the instruments are.

    Parameters
    ----------
    term
        The endogenous regressor.
    vcov
        A method, or iid or hetero.
    value
        The coefficient that is tested: 0 by default.
    level
        The confidence level of the set: 0.95 by default.
    """
    from geovcov.pipeline.settings import method_named

    method, citation = method_named(vcov), shared.citation(cite, json)
    located = method.has_need("sites", method.complete(model.options()))
    flags = {"vcov": vcov, "value": value, "level": level}
    result = model.study(gv.anderson_rubin, file, formula, term, located=located, **flags)
    figures = result.details | attributes(result, "term", "intervals", "label", "warnings")
    print_json(figures) if json else print(result.summary())
    citation(result)


def methods(name: str | None = None, /) -> None:
    """List the methods, or show one method's options, needs and source.

    Parameters
    ----------
    name
        A method, such as conley.
    """
    print(gv.methods(name))


def _bridge() -> Any:
    return next(iter(entry_points(group="geovcov.bridges", name="stata"))).load()


def stata_install(folder: Path | None = None, /) -> None:
    """Copy the Stata command into a folder on Stata's adopath.

    Parameters
    ----------
    folder
        By default, Stata's PERSONAL folder.
    """
    print(_bridge().install(folder))


def doctor() -> int:
    """Check that this Python has what geovcov needs."""
    healthy, lines = _bridge().doctor()
    print("\n".join(lines))
    return 0 if healthy else 1


_STUDIES = (compare, calibrate, robustness, report)
_REMEDIES = (unit_root, detrend, anderson_rubin)
ALL = (demo, fit, randomize, *_STUDIES, *_REMEDIES, cite, methods, stata_install, doctor)
