"""The published recipes in short panels, and Conley's neglected pairs, for the manual.

    python benchmarks/panels.py [short] [neglected]

Together they take about three minutes of one core.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.spatial.distance import cdist

import geovcov as gv
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra

PLACE = {"coords": ["east", "north"], "unit": "id", "time": "year"}


class World:
    """Sites on a square of 2,000 km, with an exponential correlation and a nugget."""

    def __init__(self, sites, periods, reach, structure, seed):
        self.rng, self.periods = np.random.default_rng(seed), periods
        points = self.rng.uniform(0, 2_000, (sites, 2))
        self.space = structure * np.exp(-2 * cdist(points, points) / reach)
        self.space += (1 - structure) * np.eye(sites)
        self._root = np.linalg.cholesky(self.space)
        places = pd.DataFrame(points, columns=PLACE["coords"]).assign(id=range(sites))
        self.frame = places.merge(pd.DataFrame({"year": range(periods)}), how="cross")

    def time(self, autocorrelation):
        return autocorrelation ** np.abs(np.subtract.outer(*[np.arange(self.periods)] * 2))

    def field(self, autocorrelation=0.0):
        shocks = self._root @ self.rng.normal(size=(len(self.space), self.periods))
        if autocorrelation == 1:
            return np.repeat(shocks[:, 0], self.periods)
        return (shocks @ np.linalg.cholesky(self.time(autocorrelation)).T).ravel()

    def by_unit(self):
        return self.rng.normal(size=len(self.space))[self.frame["id"]]

    def design(self, y, x, effects):
        effects = {name: self.frame[name] for name in effects}
        return gv.Design.from_arrays(y, x[:, None], self.frame, names=["x"], effects=effects)


def short(draws=20):
    """The mean standard error over the true one, and the share of draws that warn of it."""
    recipes = {
        "`matern_hac`": ("matern_hac", {}),
        '`preset="paper"`': ("matern", {"preset": "paper"}),
    }
    print(f"| Periods | Persistence | {' | '.join(recipes)} |\n{'|---' * 4}|")
    for periods in (2, 3, 5, 8):
        for persistence in (0.0, 0.7):
            world, found = World(120, periods, 600, 0.8, seed=periods), []
            for _ in range(draws):
                y = 3 * world.by_unit() + world.field(persistence)
                design = world.design(y, world.field(persistence), ["id", "year"])
                a = design.influence.reshape(-1, periods)
                true = np.sqrt((a * (world.space @ a @ world.time(persistence))).sum())
                for method, options in recipes.values():
                    answer = gv.infer(design, method, **options, **PLACE)
                    found.append([answer.table["se"].item() / true, bool(answer.warnings)])
            means = np.nanmean(np.reshape(found, (draws, -1, 2)), axis=0)
            cells = " | ".join(f"{ratio:.2f} ({warns:.0%})" for ratio, warns in means)
            print(f"| {periods} | {persistence:g} | {cells} |", flush=True)


def neglected(draws=100):
    """Rejections under each rule, and how often the default warns of the pairs that it drops."""
    cases = {
        "Both are new in each period": lambda w: (w.field(), w.field()),
        "The errors persist only within a unit": lambda w: (w.by_unit() + w.field(), w.field(1)),
        "Both are AR(1) at 0.8": lambda w: (w.field(0.8), w.field(0.8)),
        "Both are permanent": lambda w: (w.field(1) + w.field() / 2, w.field(1)),
    }
    print(f"| Regressor and errors | Kernel | Default | Warns | Across periods |\n{'|---' * 5}|")
    for name, make in cases.items():
        for kernel, cutoff in (("uniform", 250), ("bartlett", 500)):
            world, found = World(300, 8, 300, 0.9, seed=cutoff), []
            options = {"cutoff": cutoff, "kernel": kernel, **PLACE}
            for _ in range(draws):
                design = world.design(*make(world), ["year"])
                usual, across = (
                    gv.infer(design, "conley", across_periods=flag, **options)
                    for flag in (False, True)
                )
                told = any("different periods" in message for message in usual.warnings)
                found.append(
                    [usual.table["p"].item() < 0.05, told, across.table["p"].item() < 0.05]
                )
            cells = " | ".join(f"{share:.2f}" for share in np.mean(found, axis=0))
            print(f"| {name} | {kernel}, {cutoff} km | {cells} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for study in (short, neglected):
        if study.__name__ in sys.argv[1:] or not sys.argv[1:]:
            with reusing_spectra():
                study()
