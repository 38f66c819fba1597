"""What the procedures' results have in common."""

import html
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Iterable
from dataclasses import dataclass, field

import pandas as pd

from geovcov.core.inference import Inference, Text
from geovcov.errors import TermWarning


class Result(ABC):
    @abstractmethod
    def summary(self) -> str:
        """The result as text, which is also what a prompt echoes."""

    def __repr__(self) -> str:
        return str(self.summary())


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """A table whose notes are listed beneath it."""

    title: str
    _table: pd.DataFrame
    _closing: str
    _titles: tuple[str, ...] = field(default=(), kw_only=True)
    """What `cite` calls the methods that ran."""

    @property
    def table(self) -> pd.DataFrame:
        return self._table.copy()

    def summary(self) -> str:
        """The table and its notes, as text."""
        table, notes = self._annotated()
        text = table.to_string(index=False, na_rep="", float_format="{:.4g}".format)
        wrapped = [textwrap.fill(note, 100, subsequent_indent="    ") for note in notes]
        return Text("\n\n".join([self.title, text, "\n".join(wrapped), *self._conclusions]))

    def _repr_html_(self) -> str:
        ending = "".join(f"<p>{html.escape(text)}</p>" for text in self._conclusions)
        return f"<p>{html.escape(self.title)}</p>{self.html_table}{self.html_notes}{ending}"

    @property
    def _conclusions(self) -> list[str]:
        return []

    @property
    def html_table(self) -> str:
        """The table alone, with a mark in place of each note."""
        table = self._annotated()[0]
        return table.to_html(index=False, na_rep="", float_format="{:.4g}".format, border=0)

    @property
    def html_notes(self) -> str:
        """The notes that those marks refer to."""
        return "".join(f'<p class="note">{html.escape(note)}</p>' for note in self._annotated()[1])

    def _annotated(self) -> tuple[pd.DataFrame, list[str]]:
        notes = [note for note in self._table["note"].unique() if note]
        marks = {note: f"[{number}]" for number, note in enumerate(notes, 1)}
        table = self._table.assign(note=self._table["note"].map(lambda note: marks.get(note, "")))
        lines = [f"{mark} {note}" for note, mark in marks.items()]
        return table if notes else table.drop(columns="note"), [*lines, self._closing]


def row_names(table: pd.DataFrame) -> pd.Series:
    settings = table["setting"].where(table["method"] != "own", "vcov")
    return (table["method"] + " " + settings).str.strip()


def figures_of(inference: Inference, term: str) -> dict[str, float]:
    return dict(inference.table.loc[term].drop("t"))


def relevant(notes: Iterable[str], term: str) -> list[str]:
    """All but those that are only about other terms."""
    return [note for note in notes if not isinstance(note, TermWarning) or term in note.terms]
