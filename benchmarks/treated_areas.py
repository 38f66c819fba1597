"""Every method when few areas are treated, and on ordinary designs, for docs/checks.md.

    python benchmarks/treated_areas.py [independent] [spatial] [ordinary] [--share=0.1]

Each cell is the share of 5% tests that reject a true null, and the share of draws with any warning.
The treated areas are drawn anew every time. It takes a quarter of an hour on one core, or a
`--share` of that.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.cluster.vq import kmeans2
from scipy.optimize import linear_sum_assignment

import geovcov as gv
from geovcov.gaussian_process.solvers.interpolated import reusing_spectra

SITES, AREAS, OUTCOMES, SEED = 400, 60, 50, 18
QUICK, SLOW = 300, 100
METHODS = {
    "`conley`, 300 km": ("conley", {"cutoff": 300}, QUICK),
    "`conley`, 600 km, Bartlett": ("conley", {"cutoff": 600, "kernel": "bartlett"}, QUICK),
    "`bch`": ("bch", {}, QUICK),
    "`bch` by area": ("bch", {"clusters": "area"}, QUICK),
    '`bch` by area, `adjust="bm"`': ("bch", {"clusters": "area", "adjust": "bm"}, QUICK),
    "`im`": ("im", {}, QUICK),
    "`crs`": ("crs", {}, QUICK),
    "`tmo`": ("tmo", {"outcomes": "aux*"}, QUICK // 2),
    "`scpc`": ("scpc", {}, QUICK // 2),
    "`neyman` by area": ("neyman", {"cluster": "area", "treatment": "x"}, QUICK),
    "`components` by area": ("components", {"groups": ["area"]}, QUICK),
    "`matern_hac`": ("matern_hac", {}, QUICK),
    "`matern`": ("matern", {}, SLOW),
    "`randomize`": ("randomize", {"draws": 199, "seed": 1, "n_jobs": 1}, QUICK // 2),
}


def the_map():
    """Random sites across the US, in compact areas of six or seven."""
    rng = np.random.default_rng(SEED)
    sites = pd.DataFrame({"lat": rng.uniform(30, 48, SITES), "lon": rng.uniform(-120, -75, SITES)})
    flat = (sites * [1, 0.78]).to_numpy()
    centres = kmeans2(flat, AREAS, minit="++", seed=SEED)[0]
    gaps, seats = ((flat[:, None] - centres) ** 2).sum(axis=2), np.arange(SITES) % AREAS
    area = seats[linear_sum_assignment(gaps[:, seats])[1]]
    return sites.assign(area=area, one=1.0, state=kmeans2(flat, 25, minit="++", seed=SEED)[1])


MAP = the_map()


def noise(rng, count, reach=0, structure=0.0):
    if not structure:
        return rng.normal(size=(SITES, count))
    return gv.noise(MAP, reach, structure, draws=count, seed=int(rng.integers(2**31)))


def treated(count):
    return lambda rng: 1.0 * MAP.area.isin(rng.choice(AREAS, count, replace=False))


def field(*shape):
    return lambda rng: noise(rng, 1, *shape)[:, 0]


def design_of(rng, regressor, errors, effects=False, weights=False):
    y, *others = noise(rng, OUTCOMES + 1, *errors).T
    frame = MAP.assign(x=regressor(rng), c=rng.normal(size=SITES), y=y)
    frame = frame.join(pd.DataFrame(np.transpose(others)).add_prefix("aux"))
    return gv.Design.from_arrays(
        frame.y,
        frame[["x", "c"] if effects else ["x", "c", "one"]],
        frame,
        effects={"state": frame.state} if effects else None,
        weights=rng.lognormal(0, 0.5, SITES) if weights else None,
    )


def outcome(design, method, options):
    """Whether it rejects, and whether it warns. None if it does not serve the design."""
    with warnings.catch_warnings(record=True, action="always") as caught, reusing_spectra():
        try:
            if method == "randomize":
                p = gv.randomize(design, "x", **options).p
            else:
                p = gv.infer(design, method, **options).table.loc["x", "p"]
        except gv.GeovcovError:
            if method != "neyman":
                raise
            return None
    return p <= 0.05, any(one.category is gv.GeovcovWarning for one in caught)


def table(title, designs, passes, share):
    found = {name: {column: [] for column in designs} for name in METHODS}
    for number, (column, recipe) in enumerate(designs.items()):
        rng = np.random.default_rng([SEED, number, len(title)])
        for draw in range(int(QUICK * share)):
            design = design_of(rng, *recipe)
            for name, (method, options, draws) in METHODS.items():
                if draw < draws * share and (one := outcome(design, method, options)):
                    found[name][column].append(one)
    print(f"\n| {title} | Draws | {' | '.join(designs)} |\n" + "|---" * (len(designs) + 2) + "|")
    for name, columns in found.items():
        cells = [_cell(np.array(draws), passes) for draws in columns.values()]
        print(f"| {name} | {max(map(len, columns.values()))} | {' | '.join(cells)} |")


def _cell(draws, passes):
    if not len(draws):
        return ""
    rejects, warns = draws.mean(axis=0)
    text = f"{rejects:.2f}, {warns:.2f}".replace("0.", ".")
    return text if passes(rejects, warns) else f"**{text}**"


def main():
    words = sys.argv[1:]
    share = next((float(word.split("=")[1]) for word in words if word.startswith("--")), 1.0)
    wanted = [word for word in words if not word.startswith("--")]
    for name, errors in {"independent": (), "spatial": (300, 0.5)}.items():
        if name in wanted or not wanted:
            designs = {f"{count} treated": (treated(count), errors) for count in (1, 2, 5, 20)}
            title = f"{name.capitalize()} errors"
            table(title, designs, lambda rejects, warns: rejects <= 0.1 or warns >= 0.9, share)
    if "ordinary" in wanted or not wanted:
        designs = {
            "Half the areas": (treated(AREAS // 2), (300, 0.5)),
            "Smooth x": (field(600, 0.7), (300, 0.5)),
            "Smooth x, effects": (field(600, 0.7), (300, 0.5), True),
            "Independent x, weights": (field(), (), False, True),
        }
        table("Ordinary designs", designs, lambda rejects, warns: warns <= 0.05, share)


if __name__ == "__main__":
    main()
