"""What a command line asks for."""

import inspect
import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from sfi import Scalar

import geovcov as gv
from geovcov.errors import GeovcovError
from geovcov.pipeline.option_text import parse_value
from geovcov.utils.options import choice, number
from geovcov_stata import grammar, last_estimates, memory, options, vce
from geovcov_stata.grammar import CommandLine
from geovcov_stata.location import Location
from geovcov_stata.model import Model
from geovcov_stata.vce import Vce

STUDIES = ("randomize", "compare")
_REMEDIES = {name.replace("_", ""): name for name in ("unit_root", "detrend", "anderson_rubin")}
"""They are spelled with an underscore, a hyphen or neither."""


class NoEstimatesError(GeovcovError):
    return_code = 301


@dataclass(frozen=True)
class Job:
    task: str
    """estimate; again, for the model in e() with other standard errors; replay; or a subcommand."""
    line: str
    request: str
    """The line for Stata's `syntax`, from which it marks the sample."""
    model: Model
    location: Location
    vce: Vce | None
    level: float = 95
    parts: dict[str, str] = field(default_factory=dict)
    """The lists of variables that Stata must expand."""
    terms: tuple[str, ...] = ()
    study_options: dict[str, Any] = field(default_factory=dict)

    @property
    def follows(self) -> bool:
        """Whether the model and the sample are those of e(), and must stay so."""
        return not self.parts

    @property
    def needs_map(self) -> bool:
        """Whether it wants the locations whatever the standard errors are."""
        return self.task in (*STUDIES, "unit_root", "detrend")


def read(line: str) -> Job | None:
    """None asks for the table of what is in e(), which needs no data."""
    typed = CommandLine.read(line)
    verb, *terms = grammar.words(typed.anything) or [""]
    # An outcome of that name keeps its meaning.
    if verb not in memory.variables() and (remedy := _REMEDIES.get(re.sub("[_-]", "", verb))):
        if remedy == "unit_root" and terms:
            return _unit_root_of(line, line.replace(verb, "", 1))
        return _following(line, typed, remedy, terms)
    if verb and verb not in STUDIES:
        _require_usable(typed.weight_type)
        chosen, others = vce.read(typed.options, options.MODEL | options.INFERENCE, None)
        model, location = Model.typed(typed, others), Location.of(others, inherit=False)
        parts = grammar.split_model(typed.anything)
        return Job("estimate", line, line, model, location, chosen, _level(others), parts)
    try:
        return _following(line, typed, verb, terms)
    except GeovcovError as error:
        if verb not in memory.variables():
            raise
        hint = f"If {verb} is the outcome, type: geovcov ({verb}) {' '.join(terms)}"
        raise type(error)(f"{error} {hint}") from None


def _following(line: str, typed: CommandLine, verb: str, terms: list[str]) -> Job | None:
    if not memory.macro("cmd"):
        raise NoEstimatesError("There are no estimates in memory. Estimate a model first.")
    if typed.condition or typed.span or typed.weight:
        raise GeovcovError(
            "After an estimation, geovcov keeps its sample and weights, and takes no if, in or "
            "weight. Estimate the model again with them."
        )
    ours, given = memory.macro("cmd") == "geovcov", grammar.split_options(typed.options)
    replay = ours and not verb and all(text and "level".startswith(name) for name, text in given)
    if replay:
        level = _level(options.resolve(given, "geovcov", (), options.INFERENCE))
        if not given or level == memory.scalar("level"):
            return None
    model = last_estimates.model()
    _require_usable(model.weight_type)
    weight = f"[{model.weight_type} = {model.weight}]" if model.weight else ""
    request = f"if e(sample) {weight}" + f", {typed.options}" * bool(given)
    before = Vce.posted() if ours else None
    if verb in ("detrend", "anderson_rubin"):
        return _with_errors(
            Job(verb, line, request, model, Location.posted(), before), typed, terms
        )
    if verb:
        study = _study_options(verb, terms, given)
        location = Location.of(study, inherit=ours)
        job = Job(verb, line, request, model, location, before)
        return replace(job, terms=tuple(terms), study_options=_own_values(study))
    chosen, others = vce.read(typed.options, options.MODEL | options.INFERENCE, before)
    if fixed := [name for name in others if name in options.MODEL]:
        raise GeovcovError(
            f"The option {fixed[0]} would change the model. Type it in full: geovcov y x, options."
        )
    task = "replay" if replay else "again"
    location = Location.posted() if replay else Location.of(others, inherit=ours)
    return Job(task, line, request, model, location, chosen, _level(others))


def _unit_root_of(line: str, request: str) -> Job:
    """Of a variable, or of the errors of a model that is typed in full."""
    typed = CommandLine.read(request)
    _require_usable(typed.weight_type)
    given = _study_options("unit_root", [], grammar.split_options(typed.options), options.MODEL)
    model, location = Model.typed(typed, given), Location.of(given, inherit=False)
    job = Job("unit_root", line, request, model, location, None)
    return replace(job, parts=grammar.split_model(typed.anything), study_options=_own_values(given))


def _with_errors(job: Job, typed: CommandLine, words: list[str]) -> Job:
    """A remedy that takes vce(). `job` has that of the results in e(), if they are ours."""
    from geovcov.procedures.detrending import detrend

    if len(words) > 1:
        raise GeovcovError(f"geovcov {job.task} takes one word before the comma, not {len(words)}.")
    names, usual = ["value", "n_jobs"], job.vce
    if job.task == "detrend":
        words = words or ["lbmgls"]
        way = choice("method", words[0], list(detrend.OPTIONS))
        names = ["n_jobs", *(option.name for option in detrend.OPTIONS[way])]
        usual = Vce(detrend.usual_vcov(way), {})
    own = {name: len(name) for name in names}
    chosen, others = vce.read(typed.options, options.INFERENCE | own, usual)
    return replace(
        job,
        location=Location.of(others, inherit=job.vce is not None),
        vce=chosen,
        level=_level(others),
        terms=tuple(words),
        study_options=_own_values({name: others[name] for name in names if name in others}),
    )


def _study_options(
    verb: str, terms: list[str], given: grammar.Given, more: Mapping[str, int] | None = None
) -> options.Typed:
    if not terms and verb in STUDIES:
        raise GeovcovError(f"Name the term to test, as in: geovcov {verb} x.")
    parameters = inspect.signature(getattr(gv, verb)).parameters.values()
    declared = [one.name for one in parameters if one.kind is one.KEYWORD_ONLY]
    declared += options.location_names()
    return options.resolve(given, f"geovcov {verb}", declared, {"noxtset": 7, **(more or {})})


def _own_values(typed: options.Typed) -> dict[str, Any]:
    others = (*options.location_names(), *options.MODEL, "noxtset")
    return options.values({name: text for name, text in typed.items() if name not in others}, None)


def _level(typed: options.Typed) -> float:
    text = typed.get("level")
    level = parse_value("level", text) if text else Scalar.getValue("c(level)")
    return number("level", level, 10, 99.99)


def _require_usable(weight_type: str) -> None:
    if weight_type not in ("", "aweight", "pweight"):
        raise GeovcovError(
            f"geovcov takes aweights and pweights, not {weight_type}s. If the weights count "
            "observations, expand the data and estimate without them."
        )
