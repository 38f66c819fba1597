"""Tables in panels, their statistics, and their notes."""

import csv
import io
import re
import shutil
import subprocess

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
from pytest import approx

import geovcov as gv
from geovcov.errors import WarningLog
from samples import towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
FRAME = towns(40, 2).assign(weak=lambda f: f.w, patch=lambda f: f["id"] % 12)


def fit(formula, method="bch", **options):
    return gv.fit(formula, FRAME, method, **{"clusters": "patch"} | options)


OLS = [fit("y ~ d"), fit("y ~ d | region", weights="w")]
IV = [fit("y ~ 1 | d ~ z"), fit("y ~ 1 | region | d ~ weak", weights="w")]
PANELS = {"Panel A: OLS": OLS, "Panel B: 2SLS & <more>": IV}


def lines(fits, **options):
    return list(csv.reader(io.StringIO(gv.esttab(fits, format="csv", plain=True, **options))))


def row(found, name):
    return [line[1:] for line in found if line[0] == name]


def test_each_panel_is_its_own_table_and_shared_rows_stand_once():
    options = {"keep": "d", "stats": ["widstat", "ar", "N"], "rows": {"Weights": [False, True]}}
    found = lines(PANELS, **options)
    assert [line[0] for line in found[:14]] == [
        *("", "", "Panel A: OLS", "d", "", "Panel B: 2SLS & <more>", "d", "", "First-stage F"),
        *("Anderson-Rubin 95% set", "region FE", "Weights", "N", "t statistics in parentheses"),
    ]
    assert found[3:5] == lines(OLS, **options)[2:4] and found[6:8] == lines(IV, **options)[2:4]
    assert list(map(float, found[8][1:])) == approx([gv.first_stage(f).rk_F for f in IV], 5e-3)
    strong, weak = (gv.anderson_rubin(f) for f in IV)
    assert [float(n) for n in found[9][1][1:-1].split(",")] == approx(strong.intervals[0], 5e-3)
    assert weak.shape != "interval" and found[9][2].startswith("(-inf, ")
    assert any(
        line[0].startswith("Warning, Panel B (2): The instruments are weak") for line in found
    )


def test_panels_may_differ_in_their_outcomes_and_their_columns():
    found = lines({"Levels": OLS, "Counts": [None, fit("count ~ d")]}, keep="d")
    assert found[:3] == [["", "(1)", "(2)"], ["Levels", "", ""], ["", "y", "y"]]
    assert found[7] == ["", "", "count"] and found[8][:2] == ["d", ""]
    assert row(found, "region FE") == [["No", "Yes"], ["", "No"]]
    assert lines({"A": {"One": OLS[0]}, "B": {"One": IV[0]}})[1] == ["", "One"]
    assert lines(PANELS, mtitles=["a", "b"])[1] == ["", "a", "b"]
    with pytest.raises(gv.GeovcovError, match="Empty needs one or more"):
        gv.esttab({"A": OLS, "Empty": []})


@pytest.mark.parametrize(
    ("kind", "heading"),
    [
        ("text", "\nPanel B: 2SLS & <more>\n"),
        ("latex", r"\multicolumn{3}{l}{\textit{Panel B: 2SLS \& $<$more$>$}} \\"),
        ("html", "<i>Panel B: 2SLS &amp; &lt;more&gt;</i>"),
        ("markdown", "| Panel B: 2SLS &amp; &lt;more&gt; |  |  |"),
        ("rtf", r"\cellx6000\pard\intbl\ql {Panel B: 2SLS & <more>}\cell\row"),
    ],
)
def test_a_heading_spans_the_table_in_every_format(kind, heading):
    assert heading in gv.esttab(PANELS, format=kind)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="pdflatex is not installed")
def test_it_compiles(tmp_path):
    table = gv.esttab(PANELS, format="latex", stats=["widstat", "ar"], title="Two panels")
    assert r"\infty" in table
    page = (
        r"\documentclass{article}\usepackage{booktabs}\begin{document}" + table + r"\end{document}"
    )
    (tmp_path / "page.tex").write_text(page, "utf-8")
    subprocess.run(["pdflatex", "-halt-on-error", "page"], cwd=tmp_path, check=True, input=b"")


def test_counts_and_means_under_any_vcov():
    own = pf.feols("y ~ 1 | d ~ z", FRAME, vcov={"CRV1": "region"})
    fits = [
        OLS[1],
        own,
        gv.infer(own, "conley", cutoff=50, cluster="patch"),
        pf.feols("y ~ d", FRAME),
    ]
    found = lines(fits, stats=["ymean", "N_sites", "N_clust", "widstat"], digits=6)
    means = [np.average(FRAME.y, weights=FRAME.w), *[FRAME.y.mean()] * 3]
    assert list(map(float, *row(found, "Mean of the outcome"))) == approx(means, abs=1e-6)
    assert row(found, "Sites") == [["40"] * 4] and row(found, "Clusters") == [["12", "4", "12", ""]]
    assert float(row(found, "First-stage F")[0][1]) == approx(own._f_stat_1st_stage, 1e-3)
    with pytest.warns(gv.GeovcovWarning, match="ymean is left empty for y"):
        gv.esttab([OLS[0].spatial, OLS[0]], stats="ymean")


def test_the_shift_share_set_imposes_the_null():
    rng = np.random.default_rng(0)
    shares = pd.DataFrame(rng.dirichlet(np.full(30, 0.05), 80)).add_prefix("s")
    z = shares @ rng.normal(size=30)
    rows = shares.assign(y=FRAME.y, z=z, d=z + FRAME.x / 4)
    plain, imposed = (
        gv.fit("y ~ 1 | d ~ z", rows, "shift_share", shares="s*", impose_null=on)
        for on in (False, True)
    )
    expected = "[{:.4f}, {:.4f}]".format(*imposed.confint().loc["d"])
    found = lines([plain, imposed], stats="ar", digits=4)
    assert row(found, "Anderson-Rubin 95% set") == [[expected] * 2]


def test_also_runs_on_combinations_margins_and_first_stages():
    own, other = (fit("y ~ x*c", method) for method in ("bch", "im"))
    for derive in (gv.margins, lambda f: gv.nlcom(gv.lincom(f, {"a": "x + c", "b": "c"}), "a / b")):
        found = lines([derive(own)], also=("im", {"clusters": "patch"}), digits=6)
        assert found[4][1].rstrip("*") == f"[{derive(other).table.se.iloc[0]:.6f}]"
    assert "Average marginal effects; t statistics" in gv.esttab(gv.margins(own))
    found = lines(IV[0], also="hc1", stats="widstat")
    robust = pf.feols("y ~ 1 | d ~ z", FRAME, vcov="hetero")._f_stat_1st_stage
    assert float(row(found, "  as in brackets")[0][0]) == approx(robust, 1e-3)


def test_one_note_names_the_methods_of_all_the_columns():
    rows = towns(60)
    fits = [gv.fit(formula, rows) for formula in ("y ~ x", "d ~ x")]
    low, high = sorted(f.spatial.details["structure"] for f in fits)
    fits += [gv.fit("y ~ x", rows, "conley", cutoff=cutoff) for cutoff in (50, 80)]
    (note,) = (line[0] for line in lines(fits) if line[0].startswith("Standard errors"))
    assert note.startswith("Standard errors, (1) (2): Direct Matern (geovcov's extension")
    assert f"structure {low:.2f} to {high:.2f}" in note and note.count("Matern") == 1
    assert note.count("; spans are over the columns)") == 1
    assert "; (3): Conley (uniform kernel, 50 km" in note and "; (4): Conley" in note


def test_a_warning_names_only_the_tables_terms_and_stands_once():
    rows = FRAME.assign(law=1.0 * (FRAME.patch == 0), tax=1.0 * (FRAME.patch == 1))
    fits = [gv.fit(f"y ~ {x}", rows, "bch", clusters="patch") for x in ("law", "tax + law")]
    assert any("tax, law is unreliable" in one for one in fits[1].spatial.warnings)
    text = gv.esttab(fits, format="latex", keep="law", labels={"law": gv.raw("$L$")})
    assert text.count("Warning") == 1 and "Warning: The standard error of $L$ is" in text


def test_a_further_rows_warning_names_its_row_and_column_if_it_concerns_a_term_shown():
    rows = FRAME.assign(law=1.0 * (FRAME.patch == 0), tax=1.0 * (FRAME.patch == 1))
    fits = [gv.fit(f"y ~ {x}", rows, "hetero") for x in ("x", "x + tax + law")]

    def heard(**options):
        with WarningLog() as warned:
            gv.esttab(fits, also=["hc1", ("cluster", {"cluster": "patch"})], **options)
        return [one for one in warned if "unreliable" in one and "in brackets" not in one]

    start = "The also= row in braces, (2): The standard error of"
    assert not heard(keep="x")
    (whole,) = heard(keep="law")
    assert whole.startswith(f"{start} tax, law is") and re.search(r"\d% for law", whole)


def test_the_notes_say_which_column_was_repaired_and_share_a_warning_between_rows():
    rows = FRAME.assign(law=1.0 * (FRAME.patch == 0))
    fits = [gv.fit(formula, rows, "conley", cutoff=600) for formula in ("y ~ 1", "y ~ x + c + law")]
    assert [one.spatial.details["repaired"] for one in fits] == [False, True]
    text = gv.esttab(fits, format="csv", also=["hc1", ("conley", {"cutoff": 500})], keep="law")
    assert "repaired in (2)" in text and "semidefinite" not in text
    assert "in parentheses, brackets and braces" in text
    assert "Warning, in parentheses, brackets and braces, (2): The standard error of law" in text
