"""Timing a case in a fresh process, in our environment or in a peer's.

A benchmark script defines its cases as functions that prepare their data and return a function of
no arguments, whose call is what gets timed. The script starts itself again for each of them::

    def counties():
        frame = harness.data("counties.dta")
        return lambda: {"se": ...}        # any figures to report

    def main():
        print(harness.HEADER)
        harness.row("Counties", harness.measure(counties), harness.measure(theirs, peer="gpboost"))

    if __name__ == "__main__":
        harness.run(main)

Import geovcov and peers inside the cases, as neither is in the other's environment.
"""

import importlib
import json
import os
import resource
import subprocess
import sys
import time
from pathlib import Path

DATA = Path(os.environ.get("GEOVCOV_DATA", Path(__file__).parents[2] / "shared" / "data"))
PEERS = Path(os.environ.get("GEOVCOV_PEERS", Path(__file__).parents[1] / ".peers"))
HEADER = "| Case | geovcov | Peer | Speed-up | Our figures | Theirs |\n" + "|---" * 6 + "|"


def data(name):
    import pandas as pd

    if name.endswith(".csv"):
        return pd.read_csv(DATA / name)
    frame = pd.read_stata(DATA / name, convert_categoricals=False)
    return frame.astype(dict.fromkeys(frame.select_dtypes("float32"), float)).copy()


def measure(case, *arguments, peer=None, repeats=2, environment=None):
    """The best `seconds` of some calls, those of the `first`, peak `gib`, and the case's figures.

    geovcov's cache of geometry is emptied before each call. None if the peer is not installed.
    """
    python = PEERS / f"peer-{peer}" / "bin" / "python" if peer else Path(sys.executable)
    if not python.exists():
        print(f"No {python}: skipping the peer.", file=sys.stderr)
        return None
    request = json.dumps([case.__module__, case.__name__, arguments, repeats])
    done = subprocess.run(
        [python, sys.argv[0], "--case", request],
        stdout=subprocess.PIPE,
        check=True,
        env=os.environ | (environment or {}),
    )
    return json.loads(done.stdout.splitlines()[-1])


def row(title, ours, theirs=None):
    cells = [title, cost(ours), cost(theirs)]
    cells.append(f"{theirs['seconds'] / ours['seconds']:.1f}×" if theirs else "")
    for found in (ours, theirs or {}):
        cells.append(", ".join(f"{k} {v:.5g}" for k, v in found.get("figures", {}).items()))
    print("| " + " | ".join(cells) + " |", flush=True)


def run(main):
    if sys.argv[1:2] != ["--case"]:
        return main()
    module, name, arguments, repeats = json.loads(sys.argv[2])
    call, times = getattr(importlib.import_module(module), name)(*arguments), []
    for _ in range(repeats):
        if "geovcov.utils.cache" in sys.modules:
            sys.modules["geovcov.utils.cache"].geometry.clear()
        start = time.perf_counter()
        figures = call()
        times.append(time.perf_counter() - start)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    found = {"seconds": min(times), "first": times[0]}
    found["gib"] = peak / 2 ** (30 if sys.platform == "darwin" else 20)
    found["figures"] = {key: float(value) for key, value in (figures or {}).items()}
    print("\n" + json.dumps(found))


def cost(found):
    return f"{found['seconds']:.3g} s, {found['gib']:.2f} GiB" if found else ""
