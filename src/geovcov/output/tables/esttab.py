"""Regression tables in the layout of Stata's esttab."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from geovcov.core.inference import Text
from geovcov.data.files.writing import check_destination, write_whole
from geovcov.errors import GeovcovError, listing, warn
from geovcov.models.term_names import CONSTANT, Labels
from geovcov.output.tables import formats, latex, table_notes, table_rows
from geovcov.output.tables.columns import (
    Column,
    Layer,
    as_list,
    further_column,
    one_each,
    read_also,
)
from geovcov.output.tables.layout import Cell, Row, Table
from geovcov.output.tables.panels import Panels
from geovcov.output.tables.selection import Selection
from geovcov.pipeline.settings import Setting
from geovcov.utils.markup import text_of
from geovcov.utils.options import checked, choice, count, flag, names, number

_WRITERS: dict[str, Any] = {
    "text": formats.as_text,
    "latex": latex.as_latex,
    "csv": formats.as_csv,
    "rtf": formats.as_rtf,
    "html": formats.as_html,
    "markdown": formats.as_markdown,
}
_SUFFIXES = {"txt": "text", "tex": "latex", "md": "markdown", "htm": "html"}


@checked
def esttab(
    fits: Any,
    path: Any = None,
    *,
    format: str | None = None,
    se: bool = False,
    t: bool = False,
    p: bool = False,
    ci: bool = False,
    stars: Any = (0.05, 0.01, 0.001),
    digits: int | None = None,
    labels: bool | Mapping[str, str] = False,
    keep: Any = None,
    drop: Any = None,
    order: Any = None,
    title: str = "",
    mtitles: Sequence[str] | None = None,
    effects: bool = True,
    stats: Any = "N",
    notes: Any = (),
    also: Any = (),
    randomization: Any = None,
    plain: bool = False,
    tex_label: str = "",
    indicate: Mapping[str, Any] | None = None,
    rows: Mapping[str, Any] | None = None,
    mgroups: Any = None,
    fragment: bool = False,
    gaps: bool | None = None,
    level: float = 0.95,
    eform: bool | Sequence[bool] = False,
    warnings: bool = True,
) -> str:
    r"""A regression table in the layout of Stata's esttab, for LaTeX, Word, a spreadsheet or text.

    Its notes name the standard errors. All your text is escaped, unless `raw` marks it.

    Parameters
    ----------
    fits
        A list of fitted models or of `Inference` results, or a dict that names the columns. A dict
        of such lists or dicts gives a panel for each, in which None leaves a column empty.
    path
        A file to write as well: .txt, .tex, .csv, .rtf, .html or .md.
    format
        ``"text"``, ``"latex"``, ``"csv"``, ``"rtf"``, ``"html"`` or ``"markdown"``. By default the
        path's suffix decides.
    se
        Show standard errors below the coefficients.
    t
        Show t statistics there. That is the default, unless ``also`` is given.
    p
        Show p-values there.
    ci
        Show confidence intervals there.
    stars
        The levels for one, two and three stars, a dict of marks and levels, or False.
    digits
        Fixed decimals, in place of three or four significant digits.
    labels
        True for the labels of the .dta file, or a dict that adds to those.
    keep
        The terms to show, or patterns with ``*``.
    drop
        Those to leave out.
    order
        Those to put first.
    title
        The table's title.
    mtitles
        A title for each column.
    effects
        Whether rows say which fixed effects each fit has.
    stats
        Of ``N``, ``r2``, ``r2_a``, ``r2_within``, ``rmse``, ``ll``, ``ymean``, ``N_sites``,
        ``N_clust``, ``widstat`` (the first-stage F), ``ar`` (the Anderson–Rubin set), and the keys
        of the `details`. A dict renames them.
    notes
        Your own notes.
    also
        Up to two further rows of inference under each coefficient. Each is a method as `compare`
        takes it, on the fit's own locations, a list with an `Inference` or None for each fit, or
        the result of `multiple_tests`.
    randomization
        A `Randomization` or None for each fit, whose p-value becomes a row.
    plain
        CSV without the ``="..."`` that keeps a spreadsheet from changing the numbers.
    tex_label
        For LaTeX's ``\ref``.
    indicate
        Rows of Yes and No in place of terms or effects: ``{"Controls": ["c", "w*"]}``.
    rows
        Your own, such as ``{"Sample": ["All", "Rural"]}``.
    mgroups
        Headings, each with its number of columns: ``{"OLS": 2, "IV": 1}``.
    fragment
        Only the rows, for a table whose beginning and end you write.
    gaps
        Space between coefficients: by default in text and LaTeX.
    level
        That of the intervals, and of ``ar``.
    eform
        Exponentiate the coefficients, of all fits or of those marked True.
    warnings
        Whether the notes repeat the warnings that bear on what is shown.

    Returns
    -------
    str
        The table.

    Examples
    --------
    >>> fits = [gv.fit(formula, towns, vcov="scpc") for formula in ("y ~ x", "y ~ x + c")]
    >>> table = gv.esttab(fits, se=True, digits=2, keep="x", labels={"x": "Schooling"})
    >>> print(*table.splitlines()[:8], sep="\n")
    --------------------------------------------
                          (1)             (2)
                            y               y
    --------------------------------------------
    Schooling            0.55**          0.56**
                       (0.11)          (0.10)
    --------------------------------------------
    N                     150             150
    >>> latex = gv.esttab(fits, "table.tex", se=True, also=[("conley", {"cutoff": 100})])
    """
    kind = table_format(path, format)
    panels = Panels.of(fits, mtitles)
    fits = panels.fits
    if not isinstance(stats, Mapping):
        stats = dict.fromkeys(names("stats", stats or []))
    flags = [name for name, on in {"se": se, "t": t, "p": p, "ci": ci}.items() if flag(name, on)]
    if len(flags) > 1:
        raise GeovcovError("esttab takes one of se, t, p and ci.")
    further, legend = read_also(also, len(fits)), _legend(stars)
    level = _level(level, ci or "ar" in stats)
    below = flags[0] if flags else "se" if further else "t"
    digits = None if digits is None else count("digits", digits, 0, 15)
    if flag("fragment", fragment) and (title or tex_label or notes):
        warn("A fragment has no title, label or notes. Put them in the table around it.")

    columns = _columns(fits, level, eform)
    selection, shown = Selection(columns, keep, drop, order, indicate), _labels(columns, labels)
    readings = [(own, _labels([*columns, own], labels)) for own in columns]
    _report_rival_labels(readings, selection)
    layers: list[Layer] = [list(columns)]
    for entry in further:
        each = zip(
            [entry] * len(fits) if isinstance(entry, Setting) else entry, columns, strict=True
        )
        layers.append([further_column(*one, selection.terms, level) for one in each])
    terms = shown.of_terms(selection.terms)
    table_notes.warn_of_further_rows(layers, below, panels)
    body = [
        table_rows.coefficient_rows(term, label, layers, below, legend, digits)
        for term, label in terms.items()
    ]

    foot = table_rows.indicator_rows(columns, selection)
    foot += table_rows.effect_rows(columns, selection, shown) if flag("effects", effects) else []
    foot += table_rows.own_rows(rows or {}, panels, digits)
    if randomization is not None:
        tests = one_each("randomization", randomization, len(fits))
        foot += table_rows.randomization_rows(tests, columns, shown)
    ours = table_notes.in_ascii if kind == "csv" else text_of
    if "ar" in stats:
        stats = {**stats, "ar": stats["ar"] or ours(f"Anderson–Rubin {100 * level:g}% set")}
    statistics = table_rows.statistic_rows(stats, layers, below, level, digits)
    titles = _titles(readings, panels, mtitles)
    common = panels.shared(titles)
    numbers = [Cell(), *(Cell(f"({j + 1})", figure=True) for j in range(panels.width))]
    own = table_notes.method_notes(layers, below, level, panels)
    if flag("warnings", warnings):
        own += table_notes.warning_notes(layers, below, terms, panels)
    table = Table(
        title=text_of(title or ""),
        groups=_groups(mgroups, panels.width),
        head=[numbers, common] if common else [numbers],
        sections=panels.sections(
            None if common else titles, body, [*([r] for r in foot), *statistics]
        ),
        notes=[*map(ours, own), *names("notes", notes)],
        legend=legend,
        tex_label=text_of(tex_label or ""),
        fragment=fragment,
        has_sets="ar" in stats,
        gaps=kind in ("text", "latex") if gaps is None else flag("gaps", gaps),
    )
    text = formats.as_csv(table, flag("plain", plain)) if kind == "csv" else _WRITERS[kind](table)
    if path is not None:
        write_whole(
            path, text.encode("utf-8-sig" if kind == "csv" and not text.isascii() else "utf-8")
        )
    return Text(text)


def table_format(path: Any, format: str | None = None) -> str:
    """The format that was asked for, or that the path's suffix implies."""
    if path is not None:
        check_destination(path)
    name = format or ("text" if path is None else Path(path).suffix.lower().lstrip("."))
    if format is None and _SUFFIXES.get(name, name) not in _WRITERS:
        raise GeovcovError(
            f"{path} does not end in .txt, .tex, .csv, .rtf, .html or .md. Give format=."
        )
    return choice("format", _SUFFIXES.get(name, name), list(_WRITERS))


def _columns(fits: list[Any], level: float, eform: Any) -> list[Column]:
    each = one_each(
        "eform", eform if isinstance(eform, list | tuple) else [eform] * len(fits), len(fits)
    )
    return [
        replace(Column.of(fit, level), exponentiated=flag("eform", on))
        for fit, on in zip(fits, each, strict=True)
    ]


def _level(level: Any, intervals: bool) -> float:
    """Stata's percentages too."""
    found = number("level", level, 0, 100, strict=True)
    found = number("level", found / 100 if found >= 10 else found, 0, 1, strict=True)
    if found != 0.95 and not intervals:
        warn("level= had no effect: the table has no intervals. Add ci=True, or see stars=.")
    return found


def _titles(readings: list[tuple[Column, Labels]], panels: Panels, mtitles: Any) -> Row:
    titles = [
        reading.of(own.summary.outcome) if given is None else given
        for given, (own, reading) in zip(panels.titles, readings, strict=True)
    ]
    if mtitles is not None:
        titles = one_each("mtitles", panels.for_fits(as_list(mtitles)), len(titles))
    return [Cell(), *(Cell(text_of(text)) for text in titles)]


def _groups(mgroups: Any, columns: int) -> list[tuple[str, int]]:
    """Pairs serve where a heading repeats."""
    pairs = list(mgroups.items()) if isinstance(mgroups, Mapping) else as_list(mgroups or [])
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise GeovcovError('mgroups= takes headings with their widths, as in {"OLS": 2, "IV": 1}.')
    groups = [(text_of(name), count("mgroups", width)) for name, width in pairs]
    if groups and (spanned := sum(width for _, width in groups)) != columns:
        raise GeovcovError(
            f"mgroups= spans {spanned} columns, and there are {columns}. Give those without "
            'a heading the name "".'
        )
    return groups


def _legend(stars: Any) -> list[tuple[str, float]]:
    if stars is True:
        stars = (0.05, 0.01, 0.001)
    if not isinstance(stars, Mapping):
        levels = [number("stars", level, 0, 1) for level in as_list(stars or [])]
        stars = {"*" * j: level for j, level in enumerate(sorted(levels, reverse=True), 1)}
    marks = [(str(mark), number("stars", level, 0, 1)) for mark, level in stars.items()]
    return sorted(marks, key=lambda pair: -pair[1])


def _labels(columns: list[Column], labels: Any) -> Labels:
    """Where the columns' files differ, the last decides."""
    if not (isinstance(labels, Mapping) or flag("labels", labels)):
        return Labels([], [])
    stored = [column.summary.variable_labels for column in columns]
    variables = [{CONSTANT: "Constant"}, *stored, labels if isinstance(labels, Mapping) else {}]
    return Labels(variables, [column.summary.value_labels for column in columns])


def _report_rival_labels(readings: list[tuple[Column, Labels]], selection: Selection) -> None:
    for key, name in selection.terms.items():
        rivals = dict.fromkeys(reading.of(name) for own, reading in readings if key in own.names)
        if len(rivals) > 1:
            warn(
                f"The fits' files label {name} differently ({listing(rivals)}), and it has one "
                f"row. Name it with labels={{{name!r}: ...}}."
            )
