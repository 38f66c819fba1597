"""Real and simulated data for the tests, and plain dense formulas that owe nothing to geovcov."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

DATA = Path(os.environ.get("GEOVCOV_DATA", Path(__file__).parents[2] / "shared" / "data"))
RADIUS = 6371.0088
TABLE_5 = (
    "d_sh_empl_mfg ~ d_tradeusch_pw + l_shind_manuf_cbp + l_sh_popedu_c + l_sh_popfborn"
    " + l_sh_empl_f + l_sh_routine33 + lon*lat"
)


def data_path(name):
    path = DATA / name
    if not path.exists():
        reason = f"{name} is not in {DATA}; set GEOVCOV_DATA to the folder of real data"
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    return path


def real(name):
    path = data_path(name)
    if path.suffix == ".csv":
        return pd.read_csv(path)
    frame = pd.read_stata(path, convert_categoricals=False)
    return frame.astype(dict.fromkeys(frame.select_dtypes("float32"), float)).copy()


def great_circle(frame):
    lat, lon = np.radians(frame[["lat", "lon"]].to_numpy().T)
    haversine = (
        np.sin((lat[:, None] - lat) / 2) ** 2
        + np.outer(np.cos(lat), np.cos(lat)) * np.sin((lon[:, None] - lon) / 2) ** 2
    )
    return 2 * RADIUS * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def chords(frame):
    return 2 * RADIUS * np.sin(great_circle(frame) / (2 * RADIUS))


def towns(sites=120, periods=1, seed=0):
    """Correlated data with all that a model can need: y, count and binary on x, c and d (by z)."""
    rng = np.random.default_rng(seed)
    places = pd.DataFrame({"lat": rng.uniform(35, 45, sites), "lon": rng.uniform(-100, -85, sites)})
    places["region"] = pd.qcut(places.lon, 4, labels=False)
    places["id"] = np.arange(sites)
    space = np.linalg.cholesky(0.7 * np.exp(-chords(places) / 150) + 0.3 * np.eye(sites))
    years = 2000 + np.arange(periods)
    time = np.linalg.cholesky(0.5 ** np.abs(years[:, None] - years))
    frame = places.merge(pd.DataFrame({"year": years}), how="cross")
    for name in ("x", "c", "z", "u", "v"):
        frame[name] = (space @ rng.normal(size=(sites, periods)) @ time.T).ravel()
    frame["w"] = rng.uniform(0.5, 3, len(frame))
    frame["d"] = 1.5 * frame.z + 0.4 * frame.u + 0.6 * frame.v
    frame["y"] = 1 + 0.5 * frame.x - 0.3 * frame.c + frame.u
    frame["count"] = rng.poisson(np.exp(1 + 0.3 * frame.x + 0.4 * frame.u))
    frame["binary"] = (0.5 * frame.x + frame.u + rng.normal(size=len(frame)) > 0).astype(int)
    return frame.drop(columns=["u", "v"])


def dense_model(frame, outcome, terms, effects=(), weights=None, instruments=None, poisson=False):
    """Estimates, influence, residuals and the residual maker, with explicit dummies.

    The intercept comes first, unless there are fixed effects. Poisson residuals are Pearson's.
    """
    n = len(frame)
    lead = np.ones((n, 0 if effects else 1))
    levels = [pd.get_dummies(frame[name]).to_numpy(float) for name in effects]
    x = np.column_stack([lead, frame[list(terms)], *levels])
    y = frame[outcome].to_numpy(float)
    w = np.ones(n) if weights is None else frame[weights].to_numpy()
    root = np.sqrt(w)[:, None]
    if poisson:
        index = np.log(y + 0.5)
        for _ in range(50):
            mean = np.exp(index)
            scaled = np.sqrt(w * mean)
            working = index + (y - mean) / mean
            beta = np.linalg.lstsq(scaled[:, None] * x, scaled * working, rcond=1e-10)[0]
            index = x @ beta
        x = np.sqrt(mean)[:, None] * x
        y = x @ beta + (y - mean) / np.sqrt(mean)
    projected = root * x
    if instruments is not None:
        z = root * np.column_stack([lead, frame[list(instruments)], *levels])
        projected = z @ np.linalg.pinv(z, rcond=1e-10) @ projected
    influence = root * np.linalg.pinv(projected, rcond=1e-10).T
    maker = np.eye(n) - x @ influence.T
    k = lead.shape[1] + len(terms)
    return (influence.T @ y)[:k], influence[:, :k], maker @ y, maker


def with_outcomes(frame, count=40, seed=1):
    """Auxiliary outcomes aux0, aux1, ..., which share shocks within small blocks of units."""
    rng = np.random.default_rng(seed)
    cells = frame.groupby([frame["id"] // 4, "year"]).ngroup().to_numpy()
    shocks = rng.normal(size=(cells.max() + 1, count))[cells]
    values = 1.2 * shocks + rng.normal(size=(len(frame), count))
    return frame.join(pd.DataFrame(values, frame.index).add_prefix("aux"))


METHODS = {
    "matern": {},
    "matern_hac": {},
    "components": {"groups": ["district"], "distance": True},
    "conley": {"cutoff": 150, "kernel": "bartlett"},
    "scpc": {},
    "tmo": {"outcomes": "aux*"},
    "bch": {"clusters": 6},
    "im": {"clusters": 6},
    "crs": {"clusters": 6},
    "neyman": {"treatment": "treated"},
}
SPATIAL = [name for name in METHODS if name != "neyman"]
LOCATED = [name for name in SPATIAL if name != "tmo"]


def with_links(frame):
    """Members for each unit, and shares in whose span are the columns that the tests regress on."""
    unit, rng = frame["id"].to_numpy(), np.random.default_rng(0)
    spanned = frame.filter(["treated", "x", "z", "w", "other"]).to_numpy()
    columns = np.hstack([spanned / spanned.std(axis=0), rng.normal(size=(1500, 15))[unit]])
    mixed = columns @ rng.uniform(size=(columns.shape[1],) * 2)
    shares = pd.DataFrame(mixed, frame.index).add_prefix("share")
    members = {"first": unit % 37, "second": (unit + 1 + unit // 37) % 37}
    return pd.concat([frame.assign(**members), shares], axis=1)


LINKED = {"members": ["first", "second"], "shares": "share*"}
"""For each need of that name, the option that `with_links` serves."""


def everything(sites=80, periods=1, seed=0):
    """`towns` with what the methods in METHODS need."""
    frame = with_outcomes(towns(sites, periods, seed))
    return frame.assign(district=frame["id"] % 10, treated=(frame["id"] % 3 == 0) * 1.0)


CASES = {
    "ols": ("y ~ x + c", {"outcome": "y", "terms": "xc"}),
    "weighted": (
        "y ~ x + c | region",
        {"outcome": "y", "terms": "xc", "effects": ["region"], "weights": "w"},
    ),
    "iv": ("y ~ c | d ~ z", {"outcome": "y", "terms": "cd", "instruments": "cz", "weights": "w"}),
    "poisson": (
        "count ~ x | region",
        {"outcome": "count", "terms": "x", "effects": ["region"], "poisson": True},
    ),
    "panel": ("y ~ x + c | id + year", {"outcome": "y", "terms": "xc", "effects": ["id", "year"]}),
}


class Case:
    """One of CASES: its pyfixest fit, and the same model by dense algebra."""

    def __init__(self, name, frame=None):
        import pyfixest as pf

        formula, self.model = CASES[name]
        if frame is None:
            frame = everything(30, 4).drop(index=[3, 8, 50]) if name == "panel" else everything()
        self.frame = frame.reset_index(drop=True)
        self.place = {"unit": "id", "time": "year"} if name == "panel" else {}
        if name == "poisson":
            self.fit = pf.fepois(formula, self.frame, iwls_tol=1e-13)
        else:
            self.fit = pf.feols(formula, self.frame, weights=self.model.get("weights"))
        self.terms = ["Intercept"] * ("effects" not in self.model) + list(self.model["terms"])
        self.estimates, self.influence, self.residuals, self.maker = dense_model(
            self.frame, **self.model
        )
        self.scores = self.influence * self.residuals[:, None]
        self.factor = len(self.frame) / round(np.trace(self.maker))

    def infer(self, method, **options):
        import geovcov as gv

        return gv.infer(self.fit, method, **(self.place | options))

    def check(self, inference, vcov, tolerance=1e-6):
        found, spread = inference.vcov.loc[self.terms, self.terms], np.sqrt(np.abs(np.diag(vcov)))
        assert np.abs((found.to_numpy() - vcov) / np.outer(spread, spread)).max() < tolerance


def matern_matrix(distances, effective_range, smoothness):
    from scipy import special

    x = np.maximum(distances * np.sqrt(8 * smoothness) / effective_range, 1e-30)
    return (
        2 ** (1 - smoothness)
        / special.gamma(smoothness)
        * x**smoothness
        * special.kv(smoothness, x)
    )


def dense_sigma(frame, details):
    """Σ from a result's details, for any cross-section or panel without groups."""
    h, units = chords(frame), frame["id"].to_numpy()
    panel = "autocorrelation" in details
    own = units[:, None] == units if panel else np.eye(len(frame))
    site, s = details.get("variance_site", 0) / details["variance"], details["structure"]
    spatial = matern_matrix(h, details["effective_range"], details["smoothness"]) if s else 0
    sigma = details["variance"] * (s * spatial + site * (h == 0) + (1 - s - site) * own)
    if panel:
        lags = np.abs(frame["year"].to_numpy()[:, None] - frame["year"].to_numpy())
        lasting = details.get("permanent", 0)
        sigma *= lasting + (1 - lasting) * details["autocorrelation"] ** (
            lags / details["time_step"]
        )
    return sigma


def persistence(study):
    """A study's data, formula and term."""
    row = real("persistence/regressions.csv").set_index("file").loc[f"{study}.csv"]
    return real(f"persistence/{study}.csv"), row["formula"], row["term"]


def with_states(frame):
    """Thirty compact areas of about equal size."""
    across = pd.qcut(frame.lon, 6, labels=False)
    up = frame.groupby(across).lat.transform(lambda lat: pd.qcut(lat, 5, labels=False))
    return frame.assign(state=5 * across + up)
