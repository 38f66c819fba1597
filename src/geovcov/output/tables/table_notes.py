"""The notes that say how a table's numbers were made, and what was warned of."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Mapping, Sequence

from geovcov.errors import first_sentence, warn
from geovcov.models.term_names import Key
from geovcov.output.tables.columns import Column, Layer
from geovcov.output.tables.panels import Panels
from geovcov.output.tables.table_rows import bracket_names
from geovcov.pipeline.psd import REPAIRED
from geovcov.pipeline.settings import Setting
from geovcov.utils.bibliography import joined as in_words
from geovcov.utils.markup import joined

_BELOW = {"t": "t statistics", "se": "Standard errors", "p": "p-values"}
_NUMBER = re.compile(r"(?<![^ ])(\d+(?:,\d{3})*(?:\.\d+)?(?:e[-+]\d+)?)(?![\w:])")


def method_notes(layers: list[Layer], below: str, level: float, panels: Panels) -> list[str]:
    """What stands below the coefficients, and one note for each row of inference."""
    kinds = bracket_names(layers, below)
    alike = [
        k for k, one in zip(kinds, layers, strict=True) if not any(c and c.only_p for c in one)
    ]
    what = _BELOW.get(below, f"{100 * level:g}% confidence intervals")
    shown = _grouped((text, j, text) for j, c in enumerate(layers[0]) if c for text in _shown(c))
    start = [f"{texts[0]}{panels.named(fits)}" for fits, texts in shown]
    notes = ["; ".join([*start, f"{what} in {in_words(alike)}"])]
    for layer, kind in zip(layers, kinds, strict=True):
        labels = ((_recipe(c), j, c.summary.label) for j, c in enumerate(layer) if c and c.names)
        each = [
            f"{panels.named(fits)}: {_one_label(fits, texts, panels)}"
            for fits, texts in _grouped(labels)
        ]
        methods = "".join([*each[:1], *(f";{one.removeprefix(',')}" for one in each[1:])])
        notes += [f"{f'In {kind}' if len(layers) > 1 else 'Standard errors'}{methods}"] * bool(each)
    return notes


def warning_notes(
    layers: list[Layer], below: str, shown: Mapping[Key, str], panels: Panels
) -> list[str]:
    """Those that differ only in their figures share a note. `shown` has the terms' labels."""
    rows: dict[tuple[str, str], list[str]] = {}
    for layer, kind in zip(layers, bracket_names(layers, below), strict=True):
        faults = (
            (_NUMBER.sub("#", fault), j, fault)
            for j, column in enumerate(layer)
            if column
            for fault in _faults(column, shown)
        )
        for fits, texts in _grouped(faults):
            rows.setdefault((panels.named(fits), _spanning(texts)), []).append(kind)
    notes = []
    for (columns, fault), kinds in rows.items():
        start = f"Warning, in {in_words(kinds)}" if len(layers) > 1 else "Warning"
        notes.append(joined("", [f"{start}{columns}: ", *_labelled(fault, shown)]))
    return notes


def warn_of_further_rows(layers: list[Layer], below: str, panels: Panels) -> None:
    """Each warning names its row and columns, or it would be taken for one about the fit."""
    for layer, kind in zip(layers, bracket_names(layers, below), strict=True):
        said = ((text, j, text) for j, c in enumerate(layer) if c for text in c.unheard)
        for fits, texts in _grouped(said):
            warn(f"The also= row in {kind}{panels.named(fits) or ', every column'}: {texts[0]}")


def _faults(column: Column, shown: Mapping[Key, str]) -> list[str]:
    """A repair is no fault any more, and the method's note mentions it."""
    warnings = column.bearing_on(shown, column.warnings)
    if "repaired" in column.summary.label:
        warnings = [one for one in warnings if not one.startswith(REPAIRED)]
    return [_fault(one, column, shown) for one in warnings]


def _labelled(fault: str, shown: Mapping[Key, str]) -> list[str]:
    """Its pieces, with labels in place of the rows' numbers."""
    pieces, labels = re.split("\0(\\d+)\0", fault), list(shown.values())
    pieces[1::2] = (labels[int(row)] for row in pieces[1::2])
    return pieces


def _fault(warning: str, column: Column, shown: Mapping[Key, str]) -> str:
    """Its first sentence, where a list of terms has only the table's, as their rows' numbers."""
    rows = {column.names[key]: f"\0{row}\0" for row, key in enumerate(shown) if key in column.names}
    term = "|".join(map(re.escape, sorted(column.names.values(), key=len, reverse=True)))

    def in_table(listed: re.Match[str]) -> str:
        named = (
            getattr(warning, "terms", ()) if listed["more"] else re.findall(term, listed["terms"])
        )
        found = [row for name, row in rows.items() if name in named]
        return f"{listed['word']} {', '.join(found)}" if found else listed[0]

    terms = rf"(?P<terms>(?:{term})(?:, (?:{term}))*)(?P<more> and [\d,]+ more)?"
    pattern = rf"\b(?P<word>(?:error|variance|stage) of|F for) {terms}(?![^ :])"
    return re.sub(pattern, in_table, first_sentence(warning).replace("\0", ""))


def _shown(column: Column) -> list[str]:
    """What it has in place of coefficients."""
    quantity = column.details.get("quantity", "")
    return [quantity] * bool(quantity) + ["Exponentiated coefficients"] * column.exponentiated


def _recipe(column: Column) -> Hashable:
    """Columns of one method and the same options differ only in what was fitted or counted."""
    found, label = column.result, column.summary.label
    if found is None or not found.method or not label.endswith(")"):
        return label
    given = {name: value for name, value in found.given_options.items() if value is not None}
    return label.partition(" (")[0], Setting(found.method, dict(sorted(given.items()))).words


def _grouped(entries: Iterable[tuple[Hashable, int, str]]) -> list[tuple[list[int], list[str]]]:
    """For each key, its fits and their texts."""
    groups: dict[Hashable, list[tuple[int, str]]] = {}
    for key, fit, text in entries:
        groups.setdefault(key, []).append((fit, text))
    return [(list(dict(pairs)), [text for _, text in pairs]) for pairs in groups.values()]


def _one_label(fits: Sequence[int], labels: Sequence[str], panels: Panels) -> str:
    """The parts that all have, with their figures' span, and the words that only some have."""
    if len(set(labels)) == 1:
        return labels[0]
    parts = (
        (_NUMBER.sub("#", " " + part.strip(",; ")), j, part)
        for j, label in zip(fits, labels, strict=True)
        for part in re.split(r"(?=[,;] )", ", " + label.partition(" (")[2][:-1])[1:]
    )
    kept, spans = [], False
    for having, texts in _grouped(parts):
        if len(having) == len(labels):
            kept.append(_spanning(texts))
            spans |= kept[-1] != texts[0]
        elif not _NUMBER.search(texts[0]):
            kept.append(f"{texts[0]} in{panels.named(having).removeprefix(',')}")
    if spans:
        kept.append("; spans are over the columns")
    return labels[0].partition(" (")[0] + f" ({''.join(kept)[2:]})" * bool(kept)


def _spanning(texts: Sequence[str]) -> str:
    """One text for several that differ only in their figures."""
    pieces = []
    for place, same in enumerate(zip(*map(_NUMBER.split, texts), strict=True)):
        ends = sorted(set(same), key=lambda n: float(n.replace(",", ""))) if place % 2 else same[:1]
        pieces.append(" to ".join(dict.fromkeys([ends[0], ends[-1]])))
    return "".join(pieces)


def in_ascii(note: str) -> str:
    """For our own words, which spares a spreadsheet a guess at the encoding."""
    for ours in ("Matérn", "Müller"):
        plain = unicodedata.normalize("NFKD", ours).encode("ascii", "ignore").decode()
        note = note.replace(ours, plain)
    return note.replace("–", "-").replace("−", "-")
