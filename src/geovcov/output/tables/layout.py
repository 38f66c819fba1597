"""A regression table before it has a format: cells of plain text."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass


@dataclass(frozen=True)
class Cell:
    text: str = ""
    stars: str = ""
    figure: bool = False
    """Whether geovcov wrote the text, as a number. All other text may be the user's."""


Row = list[Cell]
Escape = Callable[[str], str]


@dataclass(frozen=True, kw_only=True)
class Table:
    title: str
    groups: list[tuple[str, int]]
    """The headings above the head, each with its number of columns."""
    head: list[Row]
    body: list[list[Row]]
    """One group of rows per coefficient."""
    foot: list[Row]
    notes: list[str]
    legend: list[tuple[str, float]]
    """Each mark, and the p-value below which it is given."""
    tex_label: str
    fragment: bool
    gaps: bool

    @property
    def width(self) -> int:
        return len(self.head[0])

    @property
    def spaced_body(self) -> list[Row]:
        gap = [[Cell()] * self.width] * self.gaps
        return [row for group in self.body for row in (*gap, *group)][len(gap) :]

    @property
    def rows(self) -> list[Row]:
        """All but the groups."""
        return [*self.head, *self.spaced_body, *self.foot]

    @property
    def group_rows(self) -> list[Row]:
        """For a format without spans, each heading stands above its first column."""
        cells = [Cell(name if j == 0 else "") for name, width in self.groups for j in range(width)]
        return [[Cell(), *cells]] if cells else []

    def written_notes(self, escape: Escape, mark: Escape, relation: str = " p<") -> list[str]:
        """The legend comes second, as in esttab."""
        legend = ", ".join(f"{mark(stars)}{relation}{level:g}" for stars, level in self.legend)
        notes = [escape(note) for note in self.notes]
        return [*notes[:1], *[legend] * bool(legend), *notes[1:]]


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]+", " ", text)


def written(value: float, digits: int | None) -> str:
    """With fixed decimals, or as esttab's a3: three significant digits below 1, and four above."""
    if not math.isfinite(value):
        return "." if math.isnan(value) else f"{value:g}"
    if digits is not None:
        return f"{value:.{digits}f}"
    if value == 0:
        return "0"
    size = math.floor(math.log10(abs(float(f"{value:.2e}" if abs(value) < 1 else f"{value:.3e}"))))
    if not -7 < size < 10:
        return f"{value:.2e}"
    return f"{value:.{2 - size if size < 0 else max(3 - size, 1)}f}"
