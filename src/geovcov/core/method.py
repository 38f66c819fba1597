"""A method: its estimator, its options, what it needs and what it can do."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from geovcov.core.account import Sentences, usual_errors
from geovcov.core.design import Design
from geovcov.core.inference import Inference
from geovcov.core.option import LOCATION, Option, When
from geovcov.data.locations import Where
from geovcov.errors import GeovcovError, suggestion
from geovcov.utils.arrays import Codes
from geovcov.utils.options import choice

DEFAULT = "matern"
NEEDS = {
    "sites": "coordinates",
    "panel": "a panel",
    "residuals": "a model whose influence is a weight times a residual",
    "residualize": "a model that can residualize new columns",
    "refits": "a model that can be refitted",
    "outcomes": "other outcomes",
    "members": "the members of each row's pair",
    "member_sites": "a table of the members' coordinates",
    "shares": "exposure shares",
}
LINKS = {"members": "shared members", "shares": "exposure shares"}
"""The needs that say how rows are correlated other than by distance, and the words for it."""
ABILITIES = {
    "joint_tests": ("joint tests", True),
    "instruments": ("instruments", True),
    "glms": ("GLMs or other nonlinear models", True),
    "weights": ("weights", True),
    "effects": ("fixed effects", True),
    "indices": ("models with several equations", True),
    "transformed": ("differenced or quasi-demeaned rows", True),
    "panels": ("panels", False),
    "clusters": ("clusters of distant rows", False),
    "exact_fits": ("terms that rest on exactly fitted rows", False),
    "weak_instruments": ("weak instruments", False),
    "maps": ("maps, from coordinates that it does not otherwise need", False),
}
"""The words for each, and whether a method has it unless it says otherwise."""

COUNTED_LEVELS = (
    "K counts the absorbed levels that other effects make redundant, as fixest does, and dummies "
    "have none."
)
REPAIRED_TERMS = (
    "The repair of an indefinite matrix involves all the terms but the dummies of a factor with "
    "three levels or more."
)
"""Common values of `Method.exceptions`."""


Options = Mapping[str, Any]


class Pooling(NamedTuple):
    """The groups within which a method allows any correlation, and so needs no model of time."""

    of_row: Codes
    noun: str


@dataclass(frozen=True, eq=False, kw_only=True)
class Method:
    name: str
    estimator: Callable[..., Inference]
    """Called with the design, the `Where`, and every option by keyword."""
    title: str | Callable[[Mapping[str, Any]], str] = ""
    """What a paper calls it within a sentence, with its citation. It may depend on the options."""
    describe: Callable[[Inference], Sentences] = usual_errors
    """What a paper says of one result: the options, and what is published and what is ours."""
    summary: str
    source: str = ""
    options: Sequence[Option] = ()
    needs: Mapping[str, bool | When] = field(default_factory=dict)
    fewest_sites: int = 2
    reads_panel: bool = False
    """Whether effects that absorb the sites leave it nothing to see, unless they give a panel."""
    advises_on_groups: Callable[[Options], bool] = lambda options: False
    """Whether it looks through the data's other columns, to warn of shocks by group."""
    can: Mapping[str, bool | When] = field(default_factory=dict)
    pools: Callable[[Where, Options], Pooling | None] | None = None
    """The pipeline reports a panel's units that these groups split."""
    in_first_stage: Callable[[Design], Options] = lambda design: {}
    """The options that differ in the first stages of this design."""
    quadratic: bool | When = False
    """Whether the variance is a quadratic form in the residuals, with weights free of them."""
    checked_on_noise: bool = False
    """Whether the check of the design may run it on noise, if its answer has no kernel."""
    quadratic_in_outcome: bool = False
    """Whether it is one in the outcome, though it reads no residuals. Then tests invert exactly."""
    exceptions: str = ""
    """Where its definition makes two ways to write one regression give two answers."""
    remedy: str | Callable[[Options], str] = ""
    """What to change where its variance is negative or biased."""
    fallback: str = ""
    """The method to turn to then, or where it cannot run."""
    way_out: str = ""
    """For a model that it does not serve, besides the other methods."""
    compare: Sequence[Options] | Callable[[Where], Sequence[Options]] = ()
    """Its rows in `compare`. A study fills in the required options, or leaves the rows out."""
    calibrate: Sequence[Options] | None = None
    """Its rows in `calibrate`, if they differ."""
    rank: int = 100
    """Its place in lists."""
    declared: bool = True
    """False for a bare function of a Design, which gets just the options that it is given."""
    any_options: bool = False

    def __post_init__(self) -> None:
        for need in self.needs:
            choice("needs", need, list(NEEDS))
        for ability in self.can:
            choice("can", ability, list(ABILITIES))
        if not callable(self.compare) and not all(isinstance(o, Mapping) for o in self.compare):
            raise GeovcovError("compare= takes a list with a dict of options for each row.")

    @property
    def accepted(self) -> dict[str, Option]:
        """Its own options, and those of location."""
        shared = LOCATION if self.declared else ()
        return {option.name: option for option in (*self.options, *shared)}

    def advice(self, options: Options) -> str:
        """For a warning that its variance cannot be trusted."""
        remedy = self.remedy(options) if callable(self.remedy) else self.remedy
        other = self.fallback and f"{'Or use' if remedy else 'Use'} vcov={self.fallback!r}."
        return f"{remedy} {other}".strip() or "Compare with another method."

    @property
    def link(self) -> str:
        """The words for what links its rows, if it is made for a design such as dyads."""
        return next((words for need, words in LINKS.items() if self.needs.get(need)), "")

    def checked(self, given: Any) -> dict[str, Any]:
        """The given options, each of them valid. It needs no data, so it comes first."""
        if not isinstance(given, Mapping):
            raise GeovcovError(f"The options of {self.name} must be a dict, not {given!r}.")
        known = self.accepted
        for name in () if self.any_options else given:
            if name not in known:
                raise GeovcovError(
                    f"{self.name} has no option {name!r}.{suggestion(name, known)} "
                    f"Its options are {', '.join(known) or 'none'}."
                )
        for option in self.options:
            if option.required and option.name not in given:
                raise GeovcovError(f"{self.name} needs the option {option.name}=.")
        own = {option.name: option for option in self.options if self.declared}
        return {k: own[k].checked(v) if k in own else v for k, v in given.items()}

    def complete(self, given: Options) -> dict[str, Any]:
        """Checked options, with the defaults of the others."""
        defaults = {name: option.default for name, option in self.accepted.items()}
        return (defaults if self.declared else {}) | dict(given)

    def estimate(self, design: Design, where: Where, options: Options) -> Inference:
        """The bare answer for complete options. The pipeline adds the checks."""
        if not self.declared:
            return self.estimator(design, **options)
        own = {option.name: options[option.name] for option in self.options}
        return self.estimator(design, where, **own)

    def has_need(self, need: str, options: Options) -> bool:
        return _holds(self.needs.get(need, False), options)

    def title_with(self, options: Mapping[str, Any]) -> str:
        title = self.title(options) if callable(self.title) else self.title
        return title or "the usual standard errors"

    def is_able(self, ability: str, options: Options) -> bool:
        return _holds(self.can.get(ability, ABILITIES[ability][1]), options)

    def when_able(self, ability: str) -> str:
        """The words for the options that give it this ability, if it depends on any."""
        return getattr(self.can.get(ability), "words", "")

    def is_quadratic(self, options: Options) -> bool:
        return _holds(self.quadratic, options)

    def suits(self, abilities: Iterable[str], refused: Iterable[str] = ()) -> bool:
        """Whether it has these abilities whatever its options, and by default lacks these needs."""
        usual, refused = self.complete({}), (*refused, *LINKS)
        able = all(self.can.get(name, ABILITIES[name][1]) is True for name in abilities)
        return able and not any(name == self.name or self.has_need(name, usual) for name in refused)


def _holds(condition: bool | When, options: Options) -> bool:
    return bool(condition.holds(options) if isinstance(condition, When) else condition)
