"""Writing a table as LaTeX, which needs booktabs and nothing else."""

import re
from collections.abc import Iterator
from unicodedata import normalize

from geovcov.errors import GeovcovError, listing, warn
from geovcov.output.tables.layout import Cell, Row, Table, one_line
from geovcov.utils.markup import Marked, escaped

_LATEX = {sign: "\\" + sign for sign in "&%$#_{}"} | {sign: f"{{{sign}}}" for sign in "[]*`"}
_LATEX |= {"\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}"}
_LATEX |= {"<": "$<$", ">": "$>$", "|": r"\textbar{}", "−": "$-$", "–": "--", "—": "---"}
_LATEX |= {"≤": r"$\leq$", "≥": r"$\geq$", "×": r"$\times$", "²": "$^2$", "≈": r"$\approx$"}
_MATHS = {"≠": "neq", "∆": "Delta", "√": "surd", "∞": "infty", "∈": "in", "∑": "Sigma", "∼": "sim"}
_MATHS |= {"∂": "partial", "∗": "ast", "⋅": "cdot", "⇒": "Rightarrow", "↔": "leftrightarrow"}
_LATEX |= {sign: f"$\\{name}$" for sign, name in _MATHS.items()} | {"′": "$'$", "″": "$''$"}
_LATEX |= {low: f"$_{{{normalize('NFKD', low)}}}$" for low in "₀₁₂₃₄₅₆₇₈₉₊ᵢⱼₜ"}
_LATEX |= {high: f"$^{{{normalize('NFKD', high)}}}$" for high in "⁰⁴⁵⁶⁷⁸⁹⁺"}
_LATEX |= {"₋": "$_{-}$", "⁻": "$^{-}$"}
_BEYOND_PDFLATEX = re.compile("[^\0-ſȘ-ț‘’‚“”„‹›†‡•…‰€™№←→↑↓]")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
_LATEX |= {
    letter: f"$\\{name}$"
    for letter, name in zip("αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ", _GREEK.split(), strict=True)
}
_LINE = 75
"""About as many letters as fit across the article class's page."""


def as_latex(table: Table) -> str:
    text = _written(table)
    if strange := dict.fromkeys(_BEYOND_PDFLATEX.findall(text)):
        warn(
            f"pdflatex stops at {listing(strange)} unless a package sets them. Compile with "
            "xelatex or lualatex, or write them as LaTeX with gv.raw."
        )
    return text


def _written(table: Table) -> str:
    def mark(stars: str) -> str:
        command = "textsuperscript" if table.fragment else "sym"  # a fragment can define nothing
        text = stars if set(stars) == {"*"} else latex_text(stars)
        return f"\\{command}{{{text}}}" if stars else ""

    def line(row: Row) -> str:
        if len(row) == 1:
            return f"\\multicolumn{{{table.width}}}{{l}}{{\\textit{{{_cell(row[0])}}}}}"
        return " & ".join(_cell(one) + mark(one.stars) for one in row)

    def lines(rows: list[Row]) -> str:
        return "\n".join(line(row) + r" \\" for row in rows)

    gap = "\n\\addlinespace\n" if table.gaps else "\n"
    sections = (gap.join(map(lines, section)) for section in table.sections)
    rows = "\n\\midrule\n".join([_headings(table) + lines(table.head), *sections])
    notes = table.written_notes(latex_text, mark, " $p<$ ")
    if table.fragment:
        return "".join(f"% {one_line(note)}\n" for note in notes) + rows + "\n"
    width = sum(max(_length(_cell(c)) + 4 for c in cells) for cells in table.columns)
    small = table.has_sets and width > _LINE
    # Notes are wrapped by hand, so that a long one does not stretch the last column.
    room = width - 2 * table.width if small else max(45, width) * 8 // 7  # their type is smaller
    parts = [
        *[r"\footnotesize\setlength{\tabcolsep}{3pt}"] * small,
        r"\def\sym#1{\ifmmode^{#1}\else\textsuperscript{#1}\fi}",
        f"\\begin{{tabular}}{{l*{{{table.width - 1}}}{{c}}}}",
        *(r"\toprule", rows, r"\bottomrule"),
        *(
            f"\\multicolumn{{{table.width}}}{{l}}{{\\footnotesize {line}}} \\\\"
            for note in notes
            for line in _wrapped(note, room)
        ),
        r"\end{tabular}",
    ]
    if not table.title and not table.tex_label:
        return "\n".join(["{", *parts, "}\n"])
    caption = f"\\caption{{{latex_text(table.title)}}}{_label(table.tex_label)}"
    return "\n".join([r"\begin{table}[htbp]\centering", caption, *parts, "\\end{table}\n"])


def latex_text(text: str) -> str:
    signs = str.maketrans(_LATEX | {"\0": "{}"})

    def escape(part: str) -> str:
        latex = one_line(part).replace("--", "-\0-").translate(signs)
        return latex.replace("='", "=`")  # the quote that opens an option's value

    return escaped(text, escape)


def _cell(one: Cell) -> str:
    if not one.figure:
        return latex_text(one.text)
    text = re.sub(r"([{}])", r"\\\1", re.sub(r"(?<!e)-", "$-$", one.text))
    return text.replace("inf", r"$\infty$").replace(" U ", r" $\cup$ ").replace("$$", "")


def _headings(table: Table) -> str:
    cells, rules, first = [""], "", 2
    for name, width in table.groups:
        cells.append(f"\\multicolumn{{{width}}}{{c}}{{{latex_text(name)}}}")
        rules += f"\\cmidrule(lr){{{first}-{first + width - 1}}}" if name else ""
        first += width
    return f"{' & '.join(cells)} \\\\\n{rules}\n" if table.groups else ""


def _label(label: str) -> str:
    if not isinstance(label, Marked) and re.search(r"[\\{}%#~^$&\x00-\x1f]", label):
        raise GeovcovError(f"tex_label={label!r} has a sign that LaTeX would act on. Leave it out.")
    return f"\\label{{{label}}}" if label else ""


def _length(latex: str) -> int:
    """About as many letters as it prints."""
    return len(re.sub(r"[{}$^_\\]", "", re.sub(r"\\[A-Za-z]+", "x", latex)))


def _wrapped(latex: str, room: int) -> list[str]:
    lines: list[str] = []
    for word in _words(latex):
        if lines and _length(f"{lines[-1]} {word}") <= room:
            lines[-1] += f" {word}"
        else:
            lines.append(word)
    return lines


def _words(latex: str) -> Iterator[str]:
    """Split at the spaces that are outside braces and maths."""
    depth, maths, start = 0, False, 0
    for sign in re.finditer(r"\\.|[{}$\s]", latex):
        depth += (sign[0] in ("{", r"\(")) - (sign[0] in ("}", r"\)"))
        maths ^= sign[0] == "$"
        if sign[0].isspace() and not depth and not maths:
            yield latex[start : sign.start()]
            start = sign.end()
    yield latex[start:]
