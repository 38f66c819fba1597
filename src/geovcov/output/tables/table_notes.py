"""The notes that say how a table's numbers were made, and what was warned of."""

import unicodedata
from collections.abc import Callable, Collection, Iterator

from geovcov.errors import first_sentence
from geovcov.models.term_names import Key
from geovcov.output.tables.columns import Column, Layer
from geovcov.output.tables.table_rows import bracket_names

_BELOW = {"t": "t statistics", "se": "Standard errors", "p": "p-values"}


def method_notes(layers: list[Layer], below: str, level: float) -> list[str]:
    kinds = bracket_names(layers, below)
    alike = [
        k for k, one in zip(kinds, layers, strict=True) if not any(c and c.only_p for c in one)
    ]
    what = _BELOW.get(below, f"{100 * level:g}% confidence intervals")
    notes = [f"{what} in {' and '.join(alike)}"]
    ratios = [place for place, column in enumerate(layers[0], 1) if column and column.exponentiated]
    if ratios:
        notes[0] = f"Exponentiated coefficients{_numbered(ratios, layers[0])}; {notes[0]}"
    for layer, kind in zip(layers, kinds, strict=True):
        start = f"In {kind}" if len(layers) > 1 else "Standard errors"
        labels = _by_columns(layer, lambda column: [column.summary.label] if column.names else [])
        notes += [f"{start}{which}: {label}" for label, which in labels]
    return notes


def warning_notes(layers: list[Layer], below: str, shown: Collection[Key]) -> list[str]:
    def faults(column: Column) -> list[str]:
        return list(map(first_sentence, column.warnings_on(shown)))

    return [
        f"Warning{f', in {kind}' * (len(layers) > 1)}{which}: {fault}"
        for layer, kind in zip(layers, bracket_names(layers, below), strict=True)
        for fault, which in _by_columns(layer, faults)
    ]


def _by_columns(layer: Layer, texts: Callable[[Column], list[str]]) -> Iterator[tuple[str, str]]:
    """Each text once, with the numbers of its columns unless it is true of all."""
    places: dict[str, list[int]] = {}
    for place, column in enumerate(layer, 1):
        for text in dict.fromkeys(texts(column) if column else ()):
            places.setdefault(text, []).append(place)
    for text, numbers in places.items():
        yield text, _numbered(numbers, layer)


def _numbered(places: list[int], layer: Layer) -> str:
    return "" if len(places) == len(layer) else ", " + " ".join(f"({j})" for j in places)


def in_ascii(note: str) -> str:
    """For our own words, which spares a spreadsheet a guess at the encoding."""
    for ours in ("Matérn", "Müller"):
        plain = unicodedata.normalize("NFKD", ours).encode("ascii", "ignore").decode()
        note = note.replace(ours, plain)
    return note.replace("–", "-").replace("−", "-")
