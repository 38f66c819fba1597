"""Which method to report. The rule reads warnings, and never the term's p-value."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from geovcov.core.design import Design
from geovcov.core.method import DEFAULT
from geovcov.data.locations import Where
from geovcov.errors import MISFIT, TermWarning, WarningLog, first_sentence
from geovcov.hosts.bridge import inference_in
from geovcov.pipeline.registry import find
from geovcov.pipeline.settings import Setting
from geovcov.procedures.results import figures_of, relevant


@dataclass(frozen=True)
class Answer:
    """One method on one term. Without figures, the first note says why."""

    setting: Setting
    figures: Mapping[str, float]
    label: str
    notes: list[str]

    @classmethod
    def of(cls, setting: Setting, design: Design, where: Where, term: str) -> Self:
        figures, label = {}, ""
        with WarningLog(catch=True) as notes:
            found = setting.infer(design, where)
            figures, label = figures_of(found, term), found.label
        return cls(setting, figures, label, relevant(notes, term))

    @property
    def ran(self) -> bool:
        return not np.isnan(self.figures.get("se", np.nan))

    def has(self, trouble: str) -> bool:
        return any(isinstance(note, TermWarning) and note.trouble == trouble for note in self.notes)


def first_choice(fit: Any) -> Setting:
    """The default. Of the fit's own options only its groups and clusters carry over: they describe
    the design, where the others could be tuned."""
    own = inference_in(fit)
    given = {} if own is None else own.given_options
    return Setting.of(
        DEFAULT, {name: given[name] for name in ("groups", "cluster") if name in given}
    )


def choose(first: Answer, design: Design, where: Where, term: str) -> tuple[Answer, str]:
    """The answer to report, and why."""
    name, fallback = first.setting.name, find(first.setting.name).fallback
    if first.ran and not first.has(MISFIT):
        return first, f"it is the default, and its model explains the scores of {term}."
    fault = f"does not explain the scores of {term}"
    if not first.ran:
        why = f" ({first_sentence(first.notes[0])})" if first.notes else ""
        fault = f"gives no standard error{why}"
    second = Answer.of(Setting.of(fallback, {}), design, where, term)
    if second.ran:
        return second, f"{name} {fault}, and {fallback} assumes less."
    return first, f"{name} {fault}, and {fallback} cannot run."
