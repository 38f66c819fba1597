"""Spatial trends and weak instruments, at the 722 US commuting zones.

    python benchmarks/validity.py --only Trends

prints the tables of docs/trends.md. Fields come from dense formulas, not from geovcov.
"""

import json
import warnings
import zlib
from functools import cache
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import geovcov as gv
import harness
from geovcov.data.locations import Where
from geovcov.errors import WEAK_INSTRUMENTS
from geovcov.estimators.matern import estimator as matern
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra
from geovcov.pipeline.settings import Setting
from geovcov.procedures.verdict.rule import Answer, choose
from scenarios import chords, exponential

_DRAWS_AT_ONCE = 100


@cache
def zones():
    rows = harness.data("china_shock.csv").query("yr == 2000")
    return rows[["lat", "lon", "statefip"]].reset_index(drop=True).assign(one=1.0)


@cache
def fields():
    h = chords(zones())
    motion = np.linalg.cholesky((h[0] + h[0, :, None] - h) / 2_000 + 1e-9 * np.eye(len(h)))
    local, plane = exponential(h, 300, 0.9), zones()[["lat", "lon"]].to_numpy()
    plane = (plane - plane.mean(axis=0)) / plane.std(axis=0)
    return {
        "independent": lambda rng: rng.normal(size=len(h)),
        "E(300, .9)": local,
        "E(600, .9)": exponential(h, 600, 0.9),
        "E(1500, .9)": exponential(h, 1500, 0.9),
        "Lévy–Brownian motion": lambda rng: motion @ rng.normal(size=len(h)),
        "a plane plus E(300, .9)": lambda rng: plane @ rng.normal(size=2) + local(rng),
    }


def regression(y, x, **more):
    return gv.Design.from_arrays(y, zones()[["one"]].assign(**x), zones(), **more)


def instrumented(rng, slopes):
    """2SLS of y on x, whose true coefficient is zero, and its reduced form."""
    field = fields()["E(600, .9)"]
    y, z = field(rng), pd.DataFrame({f"z{j}": field(rng) for j in range(len(slopes))})
    x = z @ np.array(slopes) + 0.9 * y + np.sqrt(1 - 0.9**2) * field(rng)
    return regression(y, {"x": x}, instruments=z.assign(one=1.0)), regression(y, z)


class UnitRoots:
    title = "Trends: the tests"
    columns = ("Rejects a unit root", "Rejects weak correlation", "Stationary", "Unit root")
    rows = tuple(
        name + of
        for of in ("", ", errors with state effects")
        for name in ("independent", "E(300, .9)", "E(1500, .9)", "Lévy–Brownian motion")
    )

    @staticmethod
    def draw(rng, row):
        name = row.removesuffix(", errors with state effects")
        y = fields()[name](rng)
        if name == row:
            found = gv.unit_root(zones().assign(y=y), "y")
        else:
            x = pd.DataFrame({"x": fields()["E(600, .9)"](np.random.default_rng(0))})
            effects = {"state": zones().statefip}
            found = gv.unit_root(gv.Design.from_arrays(y, x, zones(), effects=effects))
        verdicts = [found.verdict == verdict for verdict in ("stationary", "unit root")]
        return [found.p_i1 < 0.05, found.p_i0 < 0.05, *verdicts]

    @staticmethod
    def cells(found):
        return [f"{rate:.3f}" for rate in found.mean(axis=0)]


class Transformations:
    title = "Trends: both variables"
    ways = (
        ("Default", lambda d: gv.infer(d, "matern")),
        ("SCPC", lambda d: gv.infer(d, "scpc")),
        ("`lbmgls`", lambda d: gv.detrend(d, "lbmgls")),
        ("`nn`", lambda d: gv.detrend(d, "nn")),
        ("`iso`", lambda d: gv.detrend(d, "iso", radius=200)),
        ("`cluster`", lambda d: gv.detrend(d, "cluster", by="statefip")),
        ("`basis`", lambda d: gv.detrend(d, "basis", clusters=6, draws=0)),
    )
    columns = tuple(name for name, _ in ways)
    rows = ("Lévy–Brownian motion", "a plane plus E(300, .9)", "E(1500, .9)", "E(300, .9)")

    @classmethod
    def draw(cls, rng, row):
        design = regression(fields()[row](rng), {"x": fields()[row](rng)})
        found = (way(design).table.loc["x"] for _, way in cls.ways)
        return [[one.p < 0.05, one.upper - one.lower] for one in found]

    @staticmethod
    def cells(found):
        rates, lengths = found.mean(axis=0).T
        return [
            f"{r:.3f} ({size / lengths[0]:.2f})" for r, size in zip(rates, lengths, strict=True)
        ]


class Coverage:
    title = "Trends: instruments"
    columns = ("2SLS, default", "AR, HC1", "AR, Conley", "AR, SCPC", "AR, default")
    strengths = (
        ("one, irrelevant", (0.0,)),
        ("one, weak", (0.1,)),
        ("three, weak", (0.06, 0.06, 0.06)),
        ("one, strong", (1.0,)),
    )
    rows = tuple(name for name, _ in strengths)

    @classmethod
    def draw(cls, rng, row):
        """The effect is zero, so the set holds it if the reduced form's test does not reject."""
        structural, reduced = instrumented(rng, dict(cls.strengths)[row])
        usual, names = gv.infer(structural, "matern"), list(reduced.names[1:])
        robust = reduced.small_sample_factor * reduced.scores.T @ reduced.scores
        answers = [
            gv.Inference.student(reduced, robust, label="HC1"),
            gv.infer(reduced, "conley", cutoff=500, kernel="bartlett"),
            gv.infer(reduced, "scpc") if len(names) == 1 else None,
            gv.infer(reduced, "matern"),
        ]
        kept = [np.nan if one is None else one.wald(names).p >= 0.05 for one in answers]
        return [usual.table.p["x"] >= 0.05, *kept]

    @staticmethod
    def cells(found):
        return ["" if np.isnan(rate) else f"{rate:.3f}" for rate in found.mean(axis=0)]


class Verdicts:
    title = "The verdict: first-stage slope"
    columns = ("2SLS, default", "Verdict", "It finds them weak")
    rows = ("0", "0.1", "0.2")

    @staticmethod
    def draw(rng, row):
        """Anderson and Rubin's p at zero is the reduced form's, which spares inverting the test."""
        structural, reduced = instrumented(rng, [float(row)])
        where = Where(structural.rows)
        first = Answer.of(Setting.of("matern", {}), structural, where, "x")
        answer = choose(first, structural, where, "x")[0]
        weak = answer.has(WEAK_INSTRUMENTS)
        p = gv.infer(reduced, answer.setting.name).table.p["z0"] if weak else answer.figures["p"]
        return [first.figures["p"] < 0.05, p < 0.05, weak]

    cells = staticmethod(UnitRoots.cells)


def simulate(study, row, numbers, keep):
    seed = zlib.crc32(f"{study.title} {row}".encode())
    store = keep and keep / f"{seed}-{numbers.start}-{numbers.stop}.json"
    if store and store.exists():
        return json.loads(store.read_text())
    with (
        reusing_spectra(),
        warnings.catch_warnings(action="ignore", category=gv.GeovcovWarning),
        mock.patch.object(matern, "diagnose_fit", lambda *_: ({}, None)),
    ):
        found = [study.draw(np.random.default_rng([seed, number]), row) for number in numbers]
    found = np.array(found, dtype=float).tolist()
    if store:
        store.write_text(json.dumps(found))
    return found


def report(only, draws, keep, jobs):
    batches = [range(draws)[j : j + _DRAWS_AT_ONCE] for j in range(0, draws, _DRAWS_AT_ONCE)]
    for study in (UnitRoots, Coverage, Transformations, Verdicts):
        rows = [row for row in study.rows if any(text in f"{study.title} {row}" for text in only)]
        if rows:
            head = [study.title, *study.columns]
            print(f"\n| {' | '.join(head)} |\n" + "|---" * len(head) + "|")
        for row in rows:
            parts = Parallel(jobs)(delayed(simulate)(study, row, b, keep) for b in batches)
            print(f"| {' | '.join([row, *study.cells(np.concatenate(parts))])} |", flush=True)
