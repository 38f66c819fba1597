"""The name of one coefficient, such as ``2.g#cL.x``, and the column that it stands for.

Columns are built from the names, so a coefficient cannot come to carry another's label.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from geovcov.errors import GeovcovError
from geovcov.utils.arrays import Array

_PIECE = re.compile(r"(?:i?(\d*)((?:bn|[bcoLFDSlfds]|(?<=[LFDSlfds])\d+)*)\.)?([^\W\d]\w*)")
_OPERATOR = re.compile(r"[LFDSlfds]\d*")


@dataclass(frozen=True)
class Piece:
    """One variable of an interaction."""

    variable: str
    operators: str
    level: int | None
    marks: str
    """Any of b for a base, bn for no base, c for continuous and o for omitted."""

    @property
    def source(self) -> str:
        """The expression for its values."""
        return f"{self.operators}.{self.variable}" if self.operators else self.variable

    @property
    def base(self) -> bool:
        return "b" in self.marks.replace("bn", "")

    def __str__(self) -> str:
        prefix = f"{'' if self.level is None else self.level}{self.marks}{self.operators}"
        return f"{prefix}.{self.variable}" if prefix else self.variable


@dataclass(frozen=True)
class Term:
    pieces: tuple[Piece, ...]

    @classmethod
    def read(cls, name: str) -> Term:
        pieces = []
        for text in name.split("#"):
            found = _PIECE.fullmatch(text)
            if found is None or (text[:2] == "i." and not found[1]):
                raise GeovcovError(
                    f"geovcov cannot read the term {name}. Generate it as a variable, and use that."
                )
            level, prefix, variable = found.groups("")
            operators = "".join(_OPERATOR.findall(prefix)).upper()
            operators = re.sub(r"(?<=\D)1(?!\d)", "", operators)
            marks = _OPERATOR.sub("", prefix)
            pieces.append(Piece(variable, operators, int(level) if level else None, marks))
        return cls(tuple(pieces))

    def __str__(self) -> str:
        return "#".join(map(str, self.pieces))

    @property
    def key(self) -> tuple[str, ...]:
        """Equal for two spellings of one column."""
        return tuple(sorted(str(replace(piece, marks="")) for piece in self.pieces))

    @property
    def base(self) -> bool:
        """A level, or a cell of an interaction, against which others are measured."""
        return any(piece.base for piece in self.pieces) and not self.estimated

    @property
    def estimated(self) -> bool:
        omitted = any("o" in piece.marks for piece in self.pieces)
        return not omitted and not all(piece.base for piece in self.pieces)

    @property
    def indicator(self) -> bool:
        return all(piece.level is not None for piece in self.pieces)

    def omitted(self) -> Term:
        """With the mark by which esttab and coefplot know to leave it out."""
        if not self.estimated:
            return self
        marked = (
            piece if piece.base else replace(piece, marks="co" if "c" in piece.marks else "o")
            for piece in self.pieces
        )
        return Term(tuple(marked))

    def values(self, frame: pd.DataFrame) -> Array:
        column = np.ones(len(frame))
        for piece in self.pieces:
            own = frame[piece.source].to_numpy(dtype=float)
            column = column * (own if piece.level is None else own == piece.level)
        return column


CONSTANT = Term.read("_cons")


def read_terms(names: Iterable[str]) -> list[Term]:
    """Without repeats."""
    found: dict[tuple[str, ...], Term] = {}
    for term in map(Term.read, names):
        found.setdefault(term.key, term)
    return list(found.values())
