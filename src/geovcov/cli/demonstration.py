"""Noise regressed on noise."""

import numpy as np
import pandas as pd

import geovcov as gv
from geovcov.data.locations import Where
from geovcov.errors import WarningLog
from geovcov.pipeline.settings import Setting
from geovcov.utils.options import random_seed
from geovcov.utils.progress import progress

_TOWNS, _PAIRS = 200, 100


def demonstrate(seed: int) -> None:
    rng = np.random.default_rng(random_seed(seed))
    towns = pd.DataFrame({"lat": rng.uniform(42, 54, _TOWNS), "lon": rng.uniform(-2, 22, _TOWNS)})
    fields = gv.noise(towns, range=700, structure=0.9, draws=2 * _PAIRS, seed=seed)
    print(f"Unrelated fields of spatial noise, x and y, at {_TOWNS} towns: the true slope is zero.")
    found = []
    for x, y in progress("Regressing", fields.T.reshape(_PAIRS, 2, _TOWNS)):
        # Without a host, so that the demo needs few libraries.
        fit = gv.Design.from_arrays(y, np.c_[np.ones(_TOWNS), x], towns, names=["one", "x"])
        robust = (
            Setting.of("hc1", {}).infer(fit, Where(fit.rows), check_design=False).table.loc["x"]
        )
        with WarningLog(catch=True):
            direct = gv.infer(fit, "matern", smoothness=0.5).table.loc["x"]
        usual = {"usual_se": robust["se"], "usual_p": robust["p"]}
        found.append({"slope": direct["estimate"], "se": direct["se"], "p": direct["p"], **usual})
    table = pd.DataFrame(found)
    fooled = table[table["usual_p"] < 0.05].sort_values("p")
    if len(fooled):
        one = fooled.iloc[len(fooled) // 2]
        print("\nA typical pair that fools the usual standard error:\n")
        print(f"{'':24}{'slope':>8}{'se':>8}{'t':>7}{'p':>9}")
        for name, se, p in (("Robust (HC1)", "usual_se", "usual_p"), ('vcov="matern"', "se", "p")):
            t = one["slope"] / one[se]
            print(f"  {name:<22}{one['slope']:8.3f}{one[se]:8.3f}{t:7.2f}{one[p]:9.4f}")
    print(f"\nOf {_PAIRS} such pairs, 5 should be significant at 5%. They were:\n")
    print(f"  {'Robust (HC1)':<22}{len(fooled):8}")
    print(f"""  {'vcov="matern"':<22}{(table["p"] < 0.05).sum():8}""")
