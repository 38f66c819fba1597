"""The designs of the validity study. Fields come from dense formulas, not from geovcov."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import harness

RADIUS = 6371.0088
REAL_OUTCOMES = (
    *("d_sh_empl_mfg", "d_tradeusch_pw", "l_shind_manuf_cbp", "l_sh_popedu_c", "l_sh_popfborn"),
    *("l_sh_empl_f", "l_sh_routine33", "l_task_outsource", "d_sh_empl_nmfg", "d_sh_unempl"),
    *("d_sh_nilf", "d_sh_ssadiswkrs", "d_avg_lnwkwage", "lnchg_popworkage"),
)


@dataclass
class Scenario:
    """`draw(rng, number)` gives x and y, z for IV, and any more `columns` or its own `frame`.

    x has no effect.
    """

    frame: pd.DataFrame
    draw: Callable
    effects: tuple = ()
    weights: str | None = None
    family: str = "linear"
    place: dict = field(default_factory=dict)
    matern: dict = field(default_factory=dict)
    cluster: object = "statefip"
    cutoff: float = 500
    outcomes: int = 1
    """How many real outcomes take turns."""


def chords(frame):
    lat, lon = np.radians(frame[["lat", "lon"]].to_numpy().T)
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
    return RADIUS * cdist(points, points)


def gaussian(correlation, structure):
    """A function that draws one field, or several as columns."""
    lower = cache(
        lambda: np.linalg.cholesky(
            structure * correlation + (1 - structure + 1e-10) * np.eye(len(correlation))
        )
    )
    return lambda rng, *more: lower() @ rng.normal(size=(len(correlation), *more))


def exponential(distances, reach, structure):
    return gaussian(np.exp(-2 * distances / reach), structure)


def both(noise, scale=1.0):
    return lambda rng, _: {"x": scale * noise(rng), "y": scale * noise(rng)}


def iid_error(noise):
    return lambda rng, _: {"x": (x := noise(rng)), "y": rng.normal(size=len(x))}


def error_times_x(noise, error):
    return lambda rng, _: {"x": (x := noise(rng)), "y": np.abs(x) * error(rng)}


def cross_sections(zones):
    h, state = chords(zones), zones.statefip.to_numpy()
    middling = exponential(h, 600, 0.7)
    return {
        "x E(600, .9), error iid": iid_error(exponential(h, 600, 0.9)),
        "both E(300, .9)": both(exponential(h, 300, 0.9)),
        "both E(1500, .9)": both(exponential(h, 1500, 0.9)),
        "both κ = 1.5, θ = 250 km": both(gaussian((1 + h / 250) * np.exp(-h / 250), 0.95)),
        "both Cauchy": both(gaussian(1 / np.hypot(1, h / 100), 0.9)),
        "error abs(x) · iid": error_times_x(middling, lambda rng: rng.normal(size=len(h))),
        "both E(600, .7) · size^−0.35": both(middling, zones.l_popcount.to_numpy() ** -0.35),
        "both half a state effect": both(gaussian(state[:, None] == state, 0.5)),
        "error abs(x) · E(600, .7)": error_times_x(middling, middling),
    }


def panel(autocorrelation):
    """Kelly's: 100 sites on the unit square over ten periods, range 0.2, no nugget."""
    places = np.random.default_rng(1).uniform(size=(100, 2))
    space = exponential(cdist(places, places), 0.2, 1.0)
    time = np.linalg.cholesky(autocorrelation ** np.abs(np.arange(10)[:, None] - np.arange(10)))
    frame = pd.DataFrame(places, columns=["east", "north"]).rename_axis("id").reset_index()
    return Scenario(
        frame.merge(pd.DataFrame({"year": range(10)}), how="cross"),
        both(lambda rng: (space(rng, 10) @ time.T).ravel()),
        effects=("id", "year"),
        place={"coords": ["east", "north"], "unit": "id", "time": "year"},
        cluster="id",
        cutoff=0.2,
    )


def many_rows(zones):
    sites = zones.sample(150, random_state=2)
    of_row = np.repeat(np.arange(150), np.random.default_rng(2).integers(1, 40, 150))
    noise = exponential(chords(sites), 800, 0.8)

    def draw(rng, _):
        return {"x": noise(rng)[of_row], "y": noise(rng)[of_row] + rng.normal(size=len(of_row))}

    return Scenario(sites.iloc[of_row].reset_index(drop=True), draw)


def stretched(zones):
    """Correlation reaches three times as far along 30° north of east as across it."""
    east, north = 111.2 * np.cos(np.radians(38)) * zones.lon, 111.2 * zones.lat
    c, s = np.cos(np.radians(30)), np.sin(np.radians(30))
    points = np.column_stack([(c * east + s * north) / 3**0.5, (c * north - s * east) * 3**0.5])
    return both(exponential(cdist(points, points), 600, 0.9))


def added(zones):
    few, some = zones.sample(100, random_state=1), zones.sample(200, random_state=1)
    noise = exponential(chords(zones), 600, 0.9)
    shift = np.random.default_rng(3).normal(scale=50 / 111.2, size=(2, len(zones)))
    moved = zones.assign(
        lat=zones.lat + shift[0], lon=zones.lon + shift[1] / np.cos(np.radians(38))
    )

    def instrumented(rng, _):
        z, u, v = noise(rng, 3).T
        return {"x": z + 0.5 * u + 0.5 * v, "y": u, "z": z}

    def counts(rng, _):
        return {"x": noise(rng), "y": rng.poisson(np.exp(1 + 0.5 * noise(rng)))}

    def binary(rng, _):
        return {"x": noise(rng), "y": 1.0 * (noise(rng) + rng.logistic(size=len(zones)) > 0)}

    return {
        "100 sites, error iid": Scenario(few, iid_error(exponential(chords(few), 600, 0.9))),
        "100 sites, both E(600, .9)": Scenario(few, both(exponential(chords(few), 600, 0.9))),
        "100 sites, both E(1500, .9)": Scenario(few, both(exponential(chords(few), 1500, 0.9))),
        **{f"panel, autocorrelation {rho}": panel(rho) for rho in (0.2, 0.5, 0.9)},
        "IV, all E(600, .9)": Scenario(zones, instrumented),
        "Poisson": Scenario(zones, counts, family="poisson"),
        "logit": Scenario(zones, binary, family="logit"),
        "1 to 39 rows at 150 sites": many_rows(zones),
        "anisotropy 3:1": Scenario(zones, stretched(zones)),
        "the same, 200 sites, anisotropy=True": Scenario(
            some, stretched(some), matern={"anisotropy": True}
        ),
        "locations off by 50 km": Scenario(moved, both(noise)),
    }


def real_outcomes(zones, outcomes):
    noise = exponential(chords(zones), 800, 0.9)

    def draw(rng, number):
        return {"x": noise(rng), "y": outcomes[:, number % outcomes.shape[1]]}

    scenario = partial(Scenario, zones, draw, outcomes=len(REAL_OUTCOMES))
    return {
        "no fixed effects": scenario(),
        "no fixed effects, weights": scenario(weights="timepwt48"),
        "state effects": scenario(("statefip",)),
        "state effects, weights": scenario(("statefip",), "timepwt48"),
    }


@cache
def scenarios():
    """Every design, by section and name."""
    zones = harness.data("china_shock.csv").query("yr == 2000").reset_index(drop=True)
    outcomes = zones[list(REAL_OUTCOMES)].to_numpy()
    zones = zones[["lat", "lon", "statefip", "l_popcount", "timepwt48"]]
    draws = cross_sections(zones)
    plain = {name: Scenario(zones, draw) for name, draw in draws.items()}
    plain["the state effect, with groups="] = Scenario(
        zones, draws["both half a state effect"], matern={"groups": ["statefip"]}
    )
    sections = {
        "No fixed effects": plain,
        "State effects": {
            name: Scenario(zones, draw, ("statefip",)) for name, draw in draws.items()
        },
        "Other designs": added(zones),
        "Real outcomes": real_outcomes(zones, outcomes),
    }
    return {(section, name): s for section, found in sections.items() for name, s in found.items()}


def design_of(scenario, values):
    import geovcov as gv

    frame = values.get("frame", scenario.frame).assign(**values.get("columns", {}))

    def with_constant(column):
        columns = column if isinstance(column, pd.DataFrame) else pd.DataFrame({"x": column})
        return columns if scenario.effects else columns.assign(one=1.0)

    return gv.Design.from_arrays(
        values["y"],
        with_constant(values["x"]),
        frame,
        weights=frame[scenario.weights] if scenario.weights else None,
        effects={name: frame[name] for name in scenario.effects},
        instruments=with_constant(values["z"]).rename(columns={"x": "z"})
        if "z" in values
        else None,
        family=scenario.family,
    )
