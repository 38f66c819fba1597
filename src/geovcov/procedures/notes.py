"""Letting one row of a study fail without stopping the others."""

from collections.abc import Iterable

from geovcov.core.inference import Inference
from geovcov.errors import TermWarning


def figures_of(inference: Inference, term: str) -> dict[str, float]:
    return dict(inference.table.loc[term].drop("t"))


def relevant(notes: Iterable[str], term: str) -> list[str]:
    """All but those that are only about other terms."""
    return [note for note in notes if not isinstance(note, TermWarning) or term in note.terms]
