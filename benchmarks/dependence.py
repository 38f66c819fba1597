"""The size of tests on dyads and on shift-share designs, and their cost.

python benchmarks/dependence.py [dyads] [trade] [shift_share] [timings] [--draws N]
"""

import argparse
import time
import tracemalloc
import warnings

import numpy as np
import pandas as pd
import pyfixest as pf
from scipy import sparse, special

import geovcov as gv
import harness
from geovcov.errors import WarningLog
from geovcov.pipeline import registry
from geovcov.pipeline.run import run_method
from geovcov.spatial.sites import Sites

PAIR = {"members": ["a", "b"]}
DYADS = {  # members, the share of pairs that have a row, the range of spatial shocks in km, the map
    "166 countries": (166, 0.3, 0, "countries"),
    "80 countries": (80, 1, 0, "countries"),
    "40 countries": (40, 1, 0, "countries"),
    "20 countries": (20, 1, 0, "countries"),
    "10 countries": (10, 1, 0, "countries"),
    "166 countries, shocks fade over 500 km": (166, 0.3, 500, "countries"),
    "120 counties": (120, 0.3, 0, "counties"),
    "120 counties, shocks fade over 100 km": (120, 0.3, 100, "counties"),
}
MAPS = {  # the file, and the short and the long cutoff in km
    "countries": ("gravity_countries.csv", 1000, 2000),
    "counties": ("counties.dta", 200, 400),
}
TRADE = {  # the outcome, the placebo, and the range in km over which countries' traits are alike
    f"{outcome.capitalize()}, {placebo}{', regional' * bool(reach)}": (outcome, placebo, reach)
    for outcome in ("levels", "shares")
    for placebo in ("club", "distance")
    for reach in (0, 1000)
}
SHIFT_SHARE = {  # what divides the SIC code to give the shocks' clusters
    "770 independent shocks": (None,),
    "Shocks by three-digit industry": (10,),
    "Shocks by two-digit industry": (100,),
}


def answer(design, method, **options):
    """The Inference, and whether the method warned of few members, shocks or degrees of freedom."""
    chosen = registry.find(method)
    with WarningLog() as log:
        found = run_method(design, chosen, chosen.checked(options), check_design=False)
    return found, any("rests on few" in message for message in log)


def clustered(design, *columns):
    first, *others = (gv.PairKernel.clusters(design.data[name]) for name in columns)
    count = min(design.data[name].nunique() for name in columns)
    kernel = first | others[0] if others else first
    rest = {"factor": count / (count - 1), "df": count - 1, "label": ""}
    return gv.Inference.sandwich(design, kernel, **rest).table.p["x"], False


def correlation_root(places, reach):
    sites = Sites.of(places[["lat", "lon"]].to_numpy(), True)
    distances = sites.distances(sites.of_row, sites.of_row)
    return np.linalg.cholesky(np.exp(-distances / reach) if reach else np.eye(len(places)))


def dyads(count, kept, reach, on_map, draws):
    """x and y are unrelated. Each has a shock for either member, and noise of the same size."""
    rng, (file, short, long) = np.random.default_rng(0), MAPS[on_map]
    world = harness.data(file)[["lat", "lon"]].dropna()
    cutoffs = {"`dyadic`": None} | (
        {"Short cutoff": short, "Long cutoff": long} if count > 100 else {}
    )
    places = world.sample(count, random_state=0).assign(id=np.arange(count))
    root = correlation_root(places, reach)
    a, b = np.nonzero((rng.random((count, count)) < kept) & ~np.eye(count, dtype=bool))
    frame = pd.DataFrame({"a": a, "b": b, "one": 1.0})
    for _ in range(draws):
        shocks = root @ rng.normal(size=(count, 2))
        frame[["x", "y"]] = shocks[a] + shocks[b] + rng.normal(size=(len(a), 2))
        design = gv.Design.from_arrays(frame.y, frame[["x", "one"]], frame)
        row = {"Two-way clusters": clustered(design, "a", "b")}
        for head, cutoff in cutoffs.items():
            place = {"cutoff": cutoff, "locations": places, "on": "id"} if cutoff else {}
            found, warned = answer(design, "dyadic", **PAIR, **place)
            row[head] = found.table.p["x"], warned
        yield row


def trade(outcome, placebo, reach, draws):
    """PPML on real flows, with a placebo that is made from a random trait of each country."""
    rng, places = np.random.default_rng(0), harness.data("gravity_countries.csv")
    frame = pd.read_csv(harness.DATA / "gravity.csv.gz").rename(columns={"flow": "levels"})
    frame[["a", "b"]] = frame[["iso_o", "iso_d"]].apply(pd.Index(places.iso3).get_indexer)
    frame["shares"] = frame.levels / frame.groupby("b").levels.transform("sum")
    frame["log_distance"] = np.log(frame.distw)
    formula = f"{outcome} ~ x + log_distance + rta + contig | a + b"
    located = {"locations": places.reset_index(), "on": "index"}
    root = correlation_root(places, reach)
    # Neighbours are likelier to be in the club together, and their real trade is unusual.
    expected_club = 1 / 4 + np.arcsin((root @ root.T)[frame.a, frame.b]) / (2 * np.pi)

    def test(fit, **options):
        with WarningLog():
            found = gv.infer(fit, "dyadic", **PAIR, **options)
        return found.table.p["x"], any("x" in getattr(w, "terms", ()) for w in found.warnings)

    for _ in range(draws):
        trait = root @ rng.normal(size=len(places))
        own, partners = trait[frame.a], trait[frame.b]
        club = (own > 0) * (partners > 0) - expected_club
        frame["x"] = club if placebo == "club" else (own + partners) * frame.log_distance
        fit = pf.fepois(formula, frame, vcov={"CRV1": "a+b"})
        row = {"Two-way clusters": (fit.pvalue()["x"], False), "`dyadic`": test(fit)}
        for km in MAPS["countries"][1:]:  # the larger p of those that exist, and either's warning
            row[f"Longer, {km:,} km"] = np.fmax(row["`dyadic`"], test(fit, cutoff=km, **located))
        yield row


def china():
    rows, long = (pd.read_csv(harness.DATA / f"adh_{name}.csv.gz") for name in ("rows", "shares"))
    wide = long.assign(period=long.t2).pivot(index=["czone", "t2"], columns=["sic", "period"])
    shares = wide["share"].reindex(pd.MultiIndex.from_frame(rows[["czone", "t2"]])).fillna(0)
    return rows.assign(one=1.0), shares


def shift_share(divisor, draws):
    """Adão, Kolesár and Morales's placebo: the real outcome and shares, and normal shocks."""
    rng, (rows, shares) = np.random.default_rng(0), china()
    matrix, sic = sparse.csc_array(shares.to_numpy()), shares.columns.get_level_values("sic")
    cluster = pd.factorize(sic // divisor)[0] if divisor else np.arange(len(sic))
    rows = rows.assign(total=matrix.sum(axis=1), late=matrix.sum(axis=1) * rows.t2)
    given = {"shares": matrix, "sector_clusters": pd.Series(cluster)}
    for _ in range(draws):
        shocks = pd.Series(rng.normal(size=cluster.max() + 1)[cluster])
        rows["x"] = matrix @ shocks
        terms = rows[["x", "one", "t2", "total", "late"]]
        design = gv.Design.from_arrays(rows.d_sh_empl_mfg, terms, rows, weights=rows.weights)
        # AKM0 reports AKM's standard error, and both warn by the same count of shocks.
        akm0 = answer(design, "shift_share", **given, impose_null=True)[0].table.loc["x"]
        bhj, warned = answer(design, "shift_share", **given, shocks=shocks)
        yield {
            "State clusters": clustered(design, "statefip"),
            "AKM": (2 * special.ndtr(-abs(akm0.t)), warned),
            "AKM0": (akm0.p, False),
            "BHJ": (bhj.table.p["x"], warned),
        }


def sizes(study, designs, draws):
    """A cell is the share of draws that reject. It says if most warned, and if any had no test."""
    heads = None
    for title, setting in designs.items():
        found, cells = pd.DataFrame(study(*setting, draws)), {}
        for method, column in found.items():
            p, warned = np.transpose(column.tolist())
            cells[method] = f"{np.mean(p < 0.05):.1%}" + ", warns" * bool(warned.mean() > 0.5)
            if missing := np.isnan(p).mean():
                cells[method] += f" ({missing:.1%} none)"
        if heads is None:
            heads = list(cells)
            print(f"\n| Design | {' | '.join(heads)} |\n" + "|---" * (len(heads) + 1) + "|")
        print(f"| {title} | {' | '.join(cells.get(head, '') for head in heads)} |", flush=True)


def report(only, draws, keep, jobs):
    """For validity.py."""
    for title, study, designs in [
        ("Dyads", dyads, DYADS),
        ("Trade", trade, TRADE),
        ("Shift-share", shift_share, SHIFT_SHARE),
    ]:
        if any(text in title for text in only):
            sizes(study, designs, draws)


def seconds(call):
    def once():
        start = time.process_time()
        call()
        return time.process_time() - start

    return min(once(), once())


def timings():
    print("\n| Dyads | Two-way clustered fit | Dyadic fit | Peak memory of `gv.infer` |")
    print("|---" * 4 + "|")
    for count in (500, 1000):
        a, b = np.nonzero(~np.eye(count, dtype=bool))
        frame = pd.DataFrame(np.random.default_rng(0).normal(size=(len(a), 4)), columns=[*"yxcd"])
        model = "y ~ x + c + d | a + b", frame.assign(a=a, b=b)
        theirs = seconds(lambda model=model: pf.feols(*model, vcov={"CRV1": "a+b"}))
        ours = seconds(lambda model=model: pf.feols(*model, vcov="dyadic", vcov_kwargs=PAIR))
        fit = pf.feols(*model)
        tracemalloc.start()
        gv.infer(fit, "dyadic", **PAIR)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        print(f"| {len(a):,} | {theirs:.2f} s | {ours:.2f} s | {peak:.0f} MiB |")
    rows, shares = china()
    for formula in ("IV + t2 | division", "t2 | division | shock ~ IV"):
        fit = pf.feols(f"d_sh_empl_mfg ~ {formula}", rows, weights="weights")
        took = seconds(lambda fit=fit: gv.infer(fit, "shift_share", shares=shares))
        print(f"AKM on {shares.shape} shares, {formula}: {took:.2f} s")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", default=["dyads", "trade", "shift_share", "timings"])
    parser.add_argument("--draws", type=int, default=400)
    arguments = parser.parse_args()
    warnings.simplefilter("ignore")
    if "dyads" in arguments.parts:
        sizes(dyads, DYADS, arguments.draws)
    if "trade" in arguments.parts:
        sizes(trade, TRADE, arguments.draws)
    if "shift_share" in arguments.parts:
        sizes(shift_share, SHIFT_SHARE, arguments.draws)
    if "timings" in arguments.parts:
        timings()
