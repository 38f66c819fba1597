"""A host is patched wholly or not at all, and one with other internals is left alone."""

import os
import subprocess
import sys
import types

import pyfixest as pf
import pytest

import geovcov as gv
from geovcov.hosts.patching import Host
from samples import towns

FRAME = towns(80)
pytestmark = pytest.mark.filterwarnings("error::geovcov.GeovcovWarning")


def test_a_host_that_lacks_one_seam_keeps_all_of_its_own(monkeypatch):
    module = types.SimpleNamespace(first=lambda vcov: 1, second=lambda renamed: 2)
    host, before = Host("numpy", "1", "99"), dict(vars(module))

    def plan(patches):
        patches.wrap(module, "first", print, takes=("vcov",))
        patches.wrap(module, "second", print, takes=("vcov",))

    monkeypatch.setitem(sys.modules, "planned", types.SimpleNamespace(plan=plan))
    with pytest.warns(gv.GeovcovWarning, match="second takes no vcov"):
        host.patch_on_import("planned")
    assert vars(module) == before
    with pytest.raises(gv.GeovcovError, match="does not know the internals"):
        host.require()


def test_a_fit_with_other_internals_is_refused_clearly():
    fit = pf.feols("y ~ x", FRAME)
    del fit._u_hat
    with pytest.raises(gv.GeovcovError, match="does not know the internals of this pyfixest"):
        fit.vcov("scpc")


def run(script, folder, **environment):
    script = f"import sys; sys.path.insert(0, {str(folder)!r})\n{script}"
    return subprocess.check_output([sys.executable, "-c", script], env=os.environ | environment)


CHANGED_HOSTS = """
import warnings, linearmodels as lm, pyfixest as pf, pyfixest.did.saturated_twfe as study
from samples import towns
del study._compute_lincomb_stats, lm.iv.results.IVGMMResults.c_stat
before = dict(vars(pf.estimation.Feols)), dict(vars(lm.PanelOLS))
with warnings.catch_warnings(record=True) as caught:
    import geovcov as gv
assert sum("internals" in str(one.message) for one in caught) == 2
assert before == (dict(vars(pf.estimation.Feols)), dict(vars(lm.PanelOLS)))
for fit in (pf.feols("y ~ x", towns()), lm.IV2SLS.from_formula("y ~ x", towns()).fit()):
    try:
        gv.infer(fit, "scpc", towns())
    except gv.GeovcovError as error:
        print(error)
"""


def test_hosts_with_other_internals_work_untouched(request):
    assert run(CHANGED_HOSTS, request.path.parents[1]).count(b"does not know the internals") == 2


HASHED = """
import warnings; warnings.simplefilter("ignore")
import geovcov as gv, pyfixest as pf
from geovcov.hosts.bridge import design_of
from samples import towns
fit = pf.feols("y ~ x | region^year + id + year | d ~ z + c + w", towns(30, 4), vcov="matern")
print(*design_of(fit).effects, fit._non_exo_instruments, fit.spatial.label, *fit.spatial.remarks)
print(f"{fit.se().iloc[0]:.4f} {fit._f_stat_1st_stage:.3g}")
"""


def test_nothing_depends_on_the_hash_seed(request):
    one, other = (run(HASHED, request.path.parents[1], PYTHONHASHSEED=seed) for seed in "12")
    assert one == other and one.startswith(b"region^year id year ['z', 'c', 'w']")
