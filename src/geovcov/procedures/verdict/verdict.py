"""The one result to report, with a sentence for the paper."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from geovcov.core.design import Design
from geovcov.core.inference import Text
from geovcov.core.method import Method
from geovcov.data.locations import Where
from geovcov.errors import TREND, WEAK_INSTRUMENTS, first_sentence, listing
from geovcov.pipeline.registry import find, is_method
from geovcov.pipeline.settings import Setting
from geovcov.procedures import remedies
from geovcov.procedures.results import Result
from geovcov.procedures.verdict.rule import Answer, choose
from geovcov.utils.progress import clocked

_ALPHA = 0.05


@dataclass(frozen=True, kw_only=True, repr=False)
class Verdict(Result):
    """The result to report, as in `Comparison.verdict`.

    Attributes
    ----------
    method
        A ``vcov``, or ``"anderson_rubin"``. It is empty if no method can run.
    term, estimate, p
        The coefficient's name, its value, and its p-value under that method.
    lower, upper
        The limits at 95%; for Anderson and Rubin's set, those of the whole set.
    finding
        A sentence for the paper, with the citation.
    cautions
        Sentences on a trend, on what the method warned of, and on methods that disagree.
    text
        The finding, followed by the cautions.
    reason
        Why this method.
    trouble
        Any of ``"trend"``, ``"weak instruments"`` and ``"depends on the method"``.

    Examples
    --------
    >>> verdict = gv.compare(pf.feols("y ~ x + c", towns), "x", methods=["hc1"]).verdict
    >>> verdict.method, round(verdict.lower, 2), round(verdict.upper, 2)
    ('matern', 0.31, 0.81)
    """

    method: str
    term: str
    estimate: float
    p: float = np.nan
    lower: float = np.nan
    upper: float = np.nan
    finding: str
    reason: str
    cautions: tuple[str, ...] = ()
    trouble: tuple[str, ...] = ()

    @property
    def text(self) -> str:
        return " ".join([self.finding, *self.cautions])

    def summary(self) -> str:
        """What to report and why, as text."""
        head = f"Report {self.method}: {self.reason}" if self.method else self.reason
        return Text("\n".join(textwrap.fill(part, 100) for part in (head, self.text)))


@dataclass(frozen=True, eq=False, repr=False)
class Case:
    """All that a verdict needs. It may take long, so it is worked out when first wanted."""

    design: Design
    where: Where
    term: str
    first: Setting
    answers: list[Answer]
    """Those that the comparison has already worked out."""
    compared: pd.DataFrame
    linked: Method | None = None
    """The method that the user has named for a design such as dyads."""

    @property
    def estimate(self) -> float:
        return float(self.design.estimates[self.design.index_of(self.term)])

    @cached_property
    def verdict(self) -> Verdict:
        return _decide(self)

    def __getstate__(self) -> dict[str, Verdict]:
        """A stored comparison has the verdict, and not the data."""
        return {"verdict": self.verdict}


@clocked("Choosing the method")
def _decide(case: Case) -> Verdict:
    design, where, term = case.design, case.where, case.term
    if own := case.linked:
        reason = f"There is no verdict: it chooses among spatial methods, which ignore {own.link}."
        text = f"Report the result of {own.name} itself."
        return Verdict(method="", term=term, estimate=case.estimate, finding=text, reason=reason)
    known = (a for a in case.answers if a.setting.name == case.first.name and not a.setting.options)
    first = None if case.first.options else next(known, None)
    first = first or Answer.of(case.first, design, where, term)
    answer, reason = choose(first, design, where, term)
    if not answer.ran:
        text = " ".join([f"No method gives a spatial standard error for {term}.", *answer.notes])
        return Verdict(method="", term=term, estimate=case.estimate, finding=text, reason=reason)
    found = _under_weak_instruments(case, answer) or _as_estimated(case, answer, reason)
    troubles = {
        WEAK_INSTRUMENTS: answer.has(WEAK_INSTRUMENTS),
        TREND: first.has(TREND) or remedies.may_be_spurious(design, where, term),
    }
    cautions = [*found.cautions, *([_on_trend(case)] if troubles[TREND] else [])]
    # Under weak instruments the other rows are no evidence.
    disagreement = (
        [] if troubles[WEAK_INSTRUMENTS] else list(_on_other_methods(case.compared, found.p))
    )
    troubles["depends on the method"] = bool(disagreement)
    return replace(
        found,
        cautions=(*cautions, *disagreement),
        trouble=tuple(name for name, present in troubles.items() if present),
    )


def _as_estimated(case: Case, answer: Answer, reason: str) -> Verdict:
    p, lower, upper = (float(answer.figures[name]) for name in ("p", "lower", "upper"))
    estimate, start, end = (_number(one, upper - lower) for one in (case.estimate, lower, upper))
    return Verdict(
        method=answer.setting.name,
        term=case.term,
        estimate=case.estimate,
        p=p,
        lower=lower,
        upper=upper,
        finding=(
            f"The coefficient on {case.term} is {estimate} (95% confidence interval {start} to "
            f"{end}; {_p(p)}), allowing for spatial correlation by {_cited(answer)}."
        ),
        reason=reason,
        cautions=_faults(answer.notes),
    )


def _under_weak_instruments(case: Case, answer: Answer) -> Verdict | None:
    if not answer.has(WEAK_INSTRUMENTS):
        return None
    rows, test = remedies.weak_instrument_rows(case.design, case.where, case.term, answer.setting)
    if test is None:
        return None
    text = (
        f"The coefficient on {test.term} is {_number(test.estimate)}, but the instruments are weak "
        f"(first-stage F = {test.first_stage_f:.3g}), so the test is that of {remedies.AR_SOURCE}, "
        f"allowing for spatial correlation by {_cited(answer)}: {_p(test.p)}. {test.sentence}"
    )
    return Verdict(
        method="anderson_rubin",
        term=case.term,
        estimate=case.estimate,
        p=float(rows[0]["p"]),
        lower=float(rows[0]["lower"]),
        upper=float(rows[0]["upper"]),
        finding=text,
        reason="the instruments are weak, and it holds its size however weak they are.",
        cautions=_faults(test.warnings),
    )


def _on_trend(case: Case) -> str:
    parts = [f"A trend across the map may drive the estimate ({remedies.UNIT_ROOT_SOURCE})."]
    for row in remedies.detrended_rows(case.design, case.where, case.term, most=1):
        if not np.isnan(row.get("p", np.nan)):
            figures = f"{_number(row['estimate'])}, with {_p(row['p'])}"
            parts.append(f"Without trends ({row['check']}) the coefficient is {figures}.")
            parts += [f"Of that estimate: {fault}" for fault in _faults(row["notes"])]
    return " ".join(parts)


def _on_other_methods(compared: pd.DataFrame, p: float) -> Iterator[str]:
    """Only spatial methods count, and only those that ran without a warning."""
    spatial = compared["method"].map(is_method) | (compared["method"] == "randomize")
    others = compared[spatial & compared["p"].notna() & (compared["note"] == "")]
    if (differing := (others["p"] < _ALPHA) != (p < _ALPHA)).any():
        yield (
            f"Significance at 5% depends on the method: {differing.sum()} of the {len(others)} "
            f"spatial tests compared {'do not find' if p < _ALPHA else 'find'} it "
            f"({listing(others['method'][differing].unique(), 12)})."
        )


def _cited(answer: Answer) -> str:
    title = answer.label.partition(" (")[0]  # the fitted parameters follow
    source = find(answer.setting.name).source
    cited = f"the {title} method ({source if source.startswith('geovcov') else f'after {source}'})"
    groups = answer.setting.options.get("groups")
    if groups is None or len(groups) == 0:
        return cited
    given = groups if isinstance(groups, list | tuple) else [groups]
    named = all(isinstance(group, str) for group in given)
    return f"{cited}, with shocks by {listing(given) if named else 'group'}"


def _faults(warnings: Any) -> tuple[str, ...]:
    return tuple(dict.fromkeys(f"{first_sentence(text)}." for text in warnings))


def _number(value: float, width: float = np.inf) -> str:
    """Three digits, or as many more as show two of an interval's width."""
    if not np.isfinite(value) or value == 0:
        return f"{value:g}"
    place = np.floor(np.log10(abs(value))) - 2
    if 0 < width < np.inf:
        place = min(place, np.floor(np.log10(width)) - 1)
    if 1e-4 <= abs(value) < 1e12:
        return f"{value:,.{max(0, -int(place))}f}"
    return f"{value:.{int(np.floor(np.log10(abs(value))) - place)}e}"


def _p(p: float) -> str:
    return "p < 0.001" if p < 0.001 else f"p = {p:.3f}"
