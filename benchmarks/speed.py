"""The timings of docs/performance.md.

    python benchmarks/speed.py targets

prints the ratios that the project holds itself to, and

    python benchmarks/speed.py [WORD ...]

runs the cases whose titles hold any of the words, or all of them. Each peer needs an environment of
its own in .peers, or in the folder that GEOVCOV_PEERS names:

    python -m venv .peers/peer-gpboost && .peers/peer-gpboost/bin/pip install gpboost pandas

and likewise for scpc-python, spur-python and statspai. For R, see fixest_conley.py. Times leave out
the regression itself.
"""

import sys
import tempfile

import harness
import speed_targets
from speed_jobs import (
    anderson_rubin,
    basis,
    gpboost,
    habit,
    infer,
    mantel,
    scpc_python,
    spur_python,
    statspai,
    study,
    unit_root,
)
from speed_samples import TWO_WAY


def cases():
    """Title, our case with its arguments, the peer's, and how many calls to take the best of."""
    near, tmo = {"cutoff": 100}, {"outcomes": "*_d"}
    yield (
        "matern, 722 zones, fixed smoothness",
        (infer, ["zones"], "matern", {"smoothness": 0.5}),
        None,
        2,
    )
    yield "matern, 722 zones", (infer, ["zones"], "matern", {}), None, 2
    for name in ("counties", "houses"):
        yield f"matern, {name}", (infer, [name], "matern", {}), ("gpboost", gpboost, name), 2
        yield f"scpc, {name}", (infer, [name], "scpc", {}), ("scpc-python", scpc_python, name), 2
    yield "matern, a million sites", (infer, ["matern_points", 10**6], "matern", {}), None, 1
    place = {"unit": "id", "time": "year"}
    yield (
        "matern, 3,000 units × 20 periods, 10% missing",
        (infer, ["panel", 3000, 20], "matern", place),
        None,
        1,
    )
    parts = {"groups": ["area", "state", "division"], "distance": True}
    yield (
        "components, 2.6 million rows at 2,057 sites",
        (infer, ["people", 2_600_000, 2057], "components", parts),
        None,
        1,
    )
    yield "scpc, 200,000 sites", (infer, ["points", 200_000], "scpc", {}), None, 1
    yield (
        "conley, 100,000 US points, 10 regressors",
        (infer, ["points", 10**5, 10], "conley", near),
        ("statspai", statspai, 10**5, 10),
        5,
    )
    yield (
        "conley, a million points worldwide",
        (infer, ["points", 10**6, 1, True], "conley", near),
        None,
        2,
    )
    yield "tmo, counties", (infer, ["counties"], "tmo", tmo), None, 2
    yield (
        "tmo, 30,000 units × 100 outcomes",
        (infer, ["outcomes", 30_000, 100], "tmo", {"outcomes": "aux*"}),
        None,
        1,
    )
    yield "randomize, 722 zones", (study, ["zones"], "randomize", "d_tradeusch_pw"), None, 2
    yield "randomize, counties", (study, ["counties"], "randomize", "EDU_college_d"), None, 2
    yield "mantel, ten million permutations", (mantel, 10**7), None, 1
    yield "compare, 722 zones", (study, ["zones"], "compare", "d_tradeusch_pw"), None, 1
    income = "counties", "PIN_persincpc_d"
    yield "unit_root, counties", (unit_root, *income), ("spur-python", spur_python, *income), 1
    yield "unit_root, houses", (unit_root, "houses", "price"), None, 1
    yield "detrend by the basis, with both simulations", (basis,), None, 1
    for method in ("scpc", "matern"):
        yield f"anderson_rubin under {method}, 722 zones", (anderson_rubin, method), None, 1
    for method, options in (("matern", {}), ("scpc", {}), ("conley", near)):
        for size in (10_000, 30_000, 100_000):
            data = ["matern_points" if method == "matern" else "points", size]
            yield (
                f"growth: {method}, {size:,}",
                (infer, data, method, options),
                None,
                1 + (method == "conley"),
            )


def beside_the_habit():
    """Title, our case, and the vcov of the regression that people would run instead."""
    by_state, near = {"CRV1": "state"}, {"cutoff": 250, "kernel": "bartlett"}
    two_way = ["county_years", TWO_WAY]
    for title, data in {
        "county and year effects": two_way,
        "state^year effects": ["county_years", "y ~ benefits + x | fips + state^year"],
        "an event study": ["county_years", "y ~ i(since, ref=-1) | fips + year"],
        "fepois": ["county_years", "murders ~ law + x | fips + year"],
        "ten times the counties": [*two_way, 10],
    }.items():
        yield f"panel: matern, {title}", (infer, data, "matern", {}), by_state
    yield "panel: randomize", (study, two_way, "randomize", "law"), by_state
    yield (
        "panel: randomize, ten times the counties, a tenth of the draws",
        (study, [*two_way, 10], "randomize", "law", 1_000),
        by_state,
    )
    for side in (600, 1_500, 1_900):
        yield f"raster: {side**2:,} cells", (infer, ["raster", side], "conley", near), "hetero"


def wanted(title):
    return not sys.argv[1:] or any(word in title for word in sys.argv[1:])


def main():
    if sys.argv[1:] == ["targets"]:
        return speed_targets.main()
    print(harness.HEADER)
    for title, ours, peer, repeats in cases():
        if wanted(title):
            theirs = peer and harness.measure(*peer[1:], peer=peer[0], repeats=repeats)
            harness.row(title, harness.measure(*ours, repeats=repeats), theirs)
    for title, ours, vcov in beside_the_habit():
        if wanted(title):
            found = harness.measure(*ours, repeats=1 if "ten times" in title else 2)
            usual = harness.measure(habit, ours[1], vcov, repeats=3)
            found["figures"]["times the habit"] = found["seconds"] / usual["seconds"]
            harness.row(title, found, usual)
    for title, *case in (
        ("matern, counties", ["counties"], "matern", {}),
        ("matern, the panel", ["county_years", TWO_WAY], "matern", {}),
        ("conley, houses", ["houses"], "conley", {"cutoff": 1}),
    ):
        if wanted(title := f"first call: {title}"):
            with tempfile.TemporaryDirectory() as folder:
                for state in ("compiling", "cached"):
                    found = harness.measure(infer, *case, environment={"NUMBA_CACHE_DIR": folder})
                    found["figures"] = {"a later call": found["seconds"]}
                    harness.row(f"{title}, {state}", found | {"seconds": found["first"]})


if __name__ == "__main__":
    harness.run(main)
