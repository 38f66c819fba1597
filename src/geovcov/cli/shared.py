"""What the commands share: the flags that describe a model, and printing."""

import json as json_module
import math
import sys
from collections.abc import Callable
from contextlib import redirect_stdout
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any

from cyclopts import Parameter

import geovcov as gv
from geovcov.errors import GeovcovError
from geovcov.pipeline.option_text import parse_value

Pairs = Annotated[
    tuple[str, ...], Parameter(negative=(), allow_leading_hyphen=True, json_list=False)
]
Switch = Annotated[bool, Parameter(negative=())]
File = Annotated[Path, Parameter(help="Stata, SPSS, SAS, text, Excel, Parquet or geodata.")]
Formula = Annotated[str, Parameter(help="""In pyfixest's syntax, such as "y ~ x | state".""")]
Term = Annotated[str, Parameter(help="The coefficient's name.")]
Json = Annotated[Switch, Parameter(help="Print only JSON.")]
Cite = Annotated[Switch, Parameter(help="Also print a paper's methods paragraph.")]


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class ModelFlags:
    lat: str | None = None
    """The column of latitudes. One called lat or latitude is found by itself."""
    lon: str | None = None
    """The column of longitudes."""
    locations: Path | None = None
    """us_counties, us_states, us_zips, countries, or a file with each place's coordinates."""
    on: str | None = None
    """The key that finds a row's place there: fips, fips=GEOID or state,county."""
    weights: str | None = None
    """The column of analytic weights."""
    family: str | None = None
    """poisson, logit or probit. Least squares by default."""
    option: Pairs = ()
    """KEY=VALUE for the method or the study, such as cutoff=100 or coords=x,y. Repeatable."""
    read: Pairs = ()
    """KEY=VALUE for reading: encoding, sep, decimal, header, sheet or layer. Repeatable."""

    def options(self, method: str | None = None) -> dict[str, Any]:
        place = {"lat": self.lat, "lon": self.lon, "locations": self.locations}
        place["on"] = self.on and parse_value("on", self.on)
        return {name: value for name, value in place.items() if value} | pairs(
            "--option", self.option, method
        )

    def estimate(
        self, file: Path, formulas: list[str], vcov: str | None, *, located: bool = True
    ) -> list[tuple[str, Any]]:
        """Without a `vcov`, for a study: under HC1, on the `located` rows if it needs them."""
        from geovcov.api import located_rows
        from geovcov.data.files.naming import for_model

        found: list[tuple[str, Any]] = []
        with redirect_stdout(sys.stderr):  # hosts print remarks, and stdout may be JSON
            frame, options = gv.read(file, **pairs("--read", self.read)), self.options(vcov)
            for formula in formulas:
                data = for_model(frame, formula, [self.weights, *options.values()])
                if vcov is None and located and "assignment" not in options:
                    data = located_rows(data, options)[0]
                own = options if vcov else {}
                fitted = gv.fit(formula, data, vcov or "hetero", self.family, self.weights, **own)
                found += getattr(fitted, "all_fitted_models", {formula: fitted}).items()
        return found

    def study(
        self,
        function: Callable[..., Any],
        file: Path,
        formula: str,
        *given: Any,
        located: bool = True,
        **flags: Any,
    ) -> Any:
        fits = self.estimate(file, [formula], None, located=located)
        if len(fits) > 1:
            raise GeovcovError("This command takes one model, and the formula gives several.")
        chosen = {name: value for name, value in flags.items() if value is not None}
        return function(fits[0][1], *given, **(self.options() | chosen))


@Parameter(name="*")
@dataclass(frozen=True, kw_only=True)
class RandomFlags(ModelFlags):
    draws: int | None = None
    """The number of random draws."""
    seed: int | None = None
    """For the random numbers. The same seed gives the same answer."""

    def study(self, *arguments: Any, **flags: Any) -> Any:
        return super().study(*arguments, draws=self.draws, seed=self.seed, **flags)


USUAL, RANDOM = ModelFlags(), RandomFlags()
_ARGUMENTS = ("fit", "fits", "term", "path", "formula", "data", "vcov", "family", "weights")


def pairs(flag: str, texts: tuple[str, ...], method: str | None = None) -> dict[str, Any]:
    found = {}
    for text in texts:
        name, equals, value = text.partition("=")
        if not equals or not name.strip().isidentifier():
            raise GeovcovError(f"{flag} takes KEY=VALUE, such as cutoff=100, not {text!r}.")
        if name.strip() in _ARGUMENTS:
            raise GeovcovError(f"{name} is not given through {flag}. See --help.")
        found[name.strip()] = parse_value(name.strip(), value, method)
    return found


def attributes(result: Any, *names: str) -> dict[str, Any]:
    return {name: getattr(result, name) for name in names}


def print_json(value: Any) -> None:
    def finite(item: Any) -> Any:
        if isinstance(item, dict):
            return {key: finite(inner) for key, inner in item.items()}
        if isinstance(item, list | tuple):
            return list(map(finite, item))
        return None if isinstance(item, float) and not math.isfinite(item) else item

    print(json_module.dumps(finite(value), indent=2, allow_nan=False))


def citation(cite: bool, json: bool) -> Callable[[Any], None]:
    """What --cite prints of a result, checked before any slow work."""
    if cite and json:
        raise GeovcovError("--json prints only JSON, and --cite prints text. Give one of them.")
    return lambda result: print(f"\n{gv.cite(result)}") if cite else None


def protect(file: Path, out: Path, model: ModelFlags) -> None:
    from geovcov.data.files.writing import check_destination

    target = check_destination(out)
    for source in map(Path, (file, model.options().get("locations", file))):
        if target.exists() and source.exists() and target.samefile(source):
            raise GeovcovError("--out names the data file itself. Choose another name.")


def table_layout(table: Pairs, file: Path, out: Path | None, model: ModelFlags) -> dict[str, Any]:
    """The options of --table, checked with --out before any slow work."""
    from geovcov.output.tables.esttab import table_format
    from geovcov.utils.options import check_keywords

    layout = pairs("--table", table)
    check_keywords(gv.esttab, layout)
    if out is not None:
        protect(file, out, model)
        table_format(out, layout.get("format"))
    return layout


def table_text(fits: list[Any], out: Path | None, layout: dict[str, Any]) -> list[str]:
    """The table or the news that it was written, if --out or --table asks for one."""
    if out is None and not layout:
        return []
    table = gv.esttab(fits, out, **layout)
    return [table if out is None else f"Wrote {out}."]


def record_of(formula: str, fit: Any) -> dict[str, Any]:
    from geovcov.hosts.bridge import inference_in, summary_of

    summary, spatial = summary_of(fit), inference_in(fit)
    return {
        "formula": formula,
        "nobs": summary.nobs,
        "label": summary.label,
        "details": {} if spatial is None else spatial.details,
        "warnings": [] if spatial is None else list(spatial.warnings),
        "coefficients": summary.table.to_dict("index"),
    }
