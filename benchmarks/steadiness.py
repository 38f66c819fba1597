"""How much leaving out one row moves the default's standard error, on the persistence studies.

python benchmarks/steadiness.py [ROWS]
"""

import sys
import warnings

import numpy as np
import pyfixest as pf

import geovcov as gv
import harness
from geovcov.hosts.bridge import design_of
from geovcov.models.derived import combined

OPTIONS = {
    "ambrus_cholera.csv": {"coords": ["x", "y"]},
    "becker_antisemitism.csv": {"unit": "id", "time": "year"},
}


def errors(study, frame):
    """The default's and HC1's. The other terms' would only take time."""
    weights = "Wts" if "Wts" in study.se_type else None
    fit = pf.feols(study.formula, frame, vcov="hetero", weights=weights)
    design = design_of(fit)
    alone = combined(design, np.eye(len(design.names))[[design.index_of(study.term)]], ["x"])
    found = gv.infer(alone, "matern", groups=[], **OPTIONS.get(study.file, {}))
    return np.array([found.table.se["x"], fit.se()[study.term]]), design.data.index


def main(count=9):
    print("| Study | Rows | Default | HC1 |\n|---|---|---|---|")
    for study in harness.data("persistence/regressions.csv").sort_values("n").itertuples():
        frame = harness.data(f"persistence/{study.file}")
        whole, used = errors(study, frame)
        rows = np.random.default_rng(0).choice(used, count, replace=False)
        moved = [np.abs(errors(study, frame.drop(row))[0] / whole - 1) for row in rows]
        ours, usual = np.median(moved, axis=0)
        print(f"| {study.file[:-4]} | {len(used):,} | {ours:.2%} | {usual:.2%} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main(*map(int, sys.argv[1:]))
