"""Tables that need no editing, and that are true of every kind of column."""

import csv
import io
import json
import re
import shutil
import subprocess
import warnings

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf
from pytest import approx
from scipy import stats

import geovcov as gv
from geovcov.cli import main
from samples import towns

pytestmark = pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
MODELS = ("y ~ x", "y ~ x + c + z", "y ~ x + c | region")
LAYOUT = {
    "mgroups": {"Pooled & plain": 2, "Within": 1},
    "indicate": {"Controls": ["c", "z*"]},
    "rows": {"Sample": ["All", "50% rural", None]},
    "stats": {"N": "Towns"},
    "also": ["hc1", ("cluster", {"cluster": "id"})],
    "title": "Growth",
    "tex_label": "tab:growth_1",
}


@pytest.fixture(scope="module")
def frame():
    return towns(60)


@pytest.fixture(scope="module")
def fits(frame):
    return [gv.fit(formula, frame, "scpc") for formula in MODELS]


def lines(fits, **options):
    text = gv.esttab(fits, format="csv", plain=True, **{"stars": False, "digits": 6} | options)
    return list(csv.reader(io.StringIO(text)))


def by_stub(fits, **options):
    return {line[0]: line[1:] for line in lines(fits, **options) if line[0]}


def printed(folder, body):
    """The words on the compiled page."""
    if not (shutil.which("pdflatex") and shutil.which("pdftotext")):
        pytest.skip("pdflatex and pdftotext are not installed")
    page = (
        rf"\documentclass{{article}}\usepackage{{booktabs}}\begin{{document}}{body}\end{{document}}"
    )
    (folder / "paper.tex").write_text(page, "utf-8")
    for _ in range(2):
        run = ["pdflatex", "-halt-on-error", "paper"]
        log = subprocess.run(run, cwd=folder, check=True, capture_output=True).stdout
    assert b"Overfull" not in log
    return subprocess.check_output(["pdftotext", "-layout", "paper.pdf", "-"], cwd=folder).decode()


def test_an_options_value_opens_with_an_opening_quote(fits, tmp_path):
    table = gv.esttab(fits[0], format="latex", notes="Kelly's is preset='paper'")
    assert "Kelly’s is preset=‘paper’" in printed(tmp_path, table)


def test_the_rows_that_journals_want(fits):
    found = by_stub(fits, **LAYOUT)
    assert lines(fits, **LAYOUT)[1] == ["", "Pooled & plain", "", "Within"]
    assert found["Controls"] == ["No", "Yes", "Yes"] and not {"c", "z"} & set(found)
    assert found["Sample"] == ["All", "50% rural", ""] and found["Towns"] == ["60"] * 3


@pytest.mark.parametrize("entry_point", ["python", "command line"])
def test_a_journals_table_compiles(fits, frame, tmp_path, entry_point):
    path = tmp_path / "table.tex"
    if entry_point == "python":
        note = gv.raw(r"With $a + b = \frac{c}{d}$ and \emph{some words} here. " * 4) + "5% off"
        gv.esttab(fits, path, labels={"x": gv.raw(r"$\beta$") + " in %"}, notes=note, **LAYOUT)
    else:
        frame.to_csv(tmp_path / "towns.csv")
        given = [f"{k}={v if isinstance(v, str) else repr(v)}" for k, v in LAYOUT.items()]
        given += [r'labels={"x": raw(r"$\beta$ in \%")}', "notes=5% off"]
        command = ["fit", str(tmp_path / "towns.csv"), *MODELS, "--vcov=scpc", f"--out={path}"]
        assert main([*command, *(f"--table={text}" for text in given)]) == 0
    page = printed(tmp_path, r"See Table \ref{tab:growth_1}.\input{table}")
    assert "See Table 1." in page and "β in %" in page and "5% off" in " ".join(page.split())
    assert re.search(r"Pooled & plain +Within", page) and re.search(r"Controls +No +Yes +Yes", page)
    clustered = pf.feols(MODELS[0], frame, vcov={"CRV1": "id"}).se()["x"]
    assert f"{{{clustered:.3g}}}" in page


def test_a_fragment_goes_into_the_users_own_table(fits, tmp_path):
    text = gv.esttab(fits, tmp_path / "rows.tex", fragment=True, gaps=False)
    assert not re.search("tabular|toprule|addlinespace|sym", text) and "% Standard errors" in text
    table = r"\begin{tabular}{lccc}\toprule \input rows.tex \bottomrule\end{tabular}"
    assert re.search(r"region FE +No +No +Yes", printed(tmp_path, table))
    with pytest.warns(gv.GeovcovWarning, match="no title"):
        gv.esttab(fits, fragment=True, title="Lost")


@pytest.mark.parametrize("kind", ["rtf", "html", "markdown"])
def test_other_programs_read_the_table(fits, kind):
    if not shutil.which("pandoc"):
        pytest.skip("pandoc is not installed")
    text = gv.esttab(fits, format=kind, labels={"x": r"{R&D} \x <b>"}, gaps=True, **LAYOUT)
    command = ["pandoc", "-f", {"markdown": "gfm"}.get(kind, kind), "-t", "json"]
    tree = json.loads(subprocess.check_output(command, input=text.encode()))
    (table,) = (json.dumps(block) for block in tree["blocks"] if block["t"] == "Table")
    words = " ".join(json.loads(word) for word in re.findall(r'"Str", "c": ("[^"]*")', table))
    assert all(part in words for part in ("& plain Within", r"{R&D} \x <b>", "Controls No Yes Yes"))


def test_only_raw_text_escapes_escaping(fits):
    labels = {"x": gv.raw("<i>x</i>"), "region": gv.raw("<i>r</i>") + " <b>"}
    page = gv.esttab(fits, format="html", labels=labels)
    assert "<i>x</i>" in page and "<i>r</i> &lt;b&gt; FE" in page
    with pytest.raises(gv.GeovcovError, match="Put an r"):
        gv.raw("$\beta$")
    with pytest.raises(gv.GeovcovError, match="LaTeX would act"):
        gv.esttab(fits, format="latex", tex_label=r"a}\input{b")


def test_eform_and_level(frame):
    fit = smf.logit("binary ~ x", frame).fit(disp=0)
    odds, ends = np.exp(fit.params["x"]), np.exp(fit.conf_int(0.1).loc["x"])
    found = lines([fit, fit], eform=[True, False], se=True)
    assert [float(found[2][1]), float(found[2][2])] == approx([odds, fit.params["x"]], 1e-5)
    assert float(found[3][1].strip("()")) == approx(odds * fit.bse["x"], 1e-5)
    assert found[-2][0].startswith("Exponentiated coefficients, (1);")
    for level in (0.9, 90):
        found = lines(fit, eform=True, ci=True, level=level)
        assert json.loads(found[3][1]) == approx(list(ends), 1e-5)
        assert "90% confidence" in found[-2][0] and "_cons" not in str(found)
    with pytest.warns(gv.GeovcovWarning, match="no intervals"):
        gv.esttab(fit, level=0.9)


def test_labels_come_from_the_file(frame, tmp_path):
    values = {"region": {1: "Plains", 2: "Lakes"}, "binary": {0: "No", 1: "Yes"}}
    names = {"x": "Schooling", "binary": "Urban", "region": "Region", "w": "Size"}
    frame.to_stata(tmp_path / "t.dta", value_labels=values, variable_labels=names)
    fit = gv.fit("y ~ C(region) + i(binary, ref=0) + x:np.log(w)", tmp_path / "t.dta", "hetero")
    wanted = {"Plains", "Lakes", "Region = 3", "Urban: Yes", "Schooling × log(Size)", "Constant"}
    for column in (fit, gv.infer(fit, "scpc")):
        assert wanted <= set(by_stub(column, labels=True))


def test_effects_are_right_for_every_kind_of_column(frame):
    fit = gv.fit("y ~ x | region", frame, "scpc")
    having = [fit, fit.spatial, gv.infer(fit, "conley", cutoff=50), gv.detrend(fit, "nn")]
    having += [smf.ols("y ~ x + C(region)", frame).fit(), gv.fit("y ~ 1 | region", frame, "scpc")]
    found = by_stub([*having, gv.fit("y ~ x", frame, "hetero")], stats=["r2", "r2_a"])
    assert found["region FE"] == ["Yes"] * 6 + ["No"] and found["x"][5] == ""
    for name in ("R-squared", "Adjusted R-squared"):
        assert len({found[name][j] for j in (0, 1, 2, 4)}) == 1
    indicated = by_stub(having, indicate={"Regions": "region"})
    assert indicated["Regions"] == ["Yes"] * 6 and not any("region" in stub for stub in indicated)


def test_an_indicator_tells_controls_slopes_and_effects_apart():
    panel = towns(30, 4).assign(county=lambda f: f.id, c2=lambda f: f.z)

    def table(formulas, indicate):
        return by_stub([pf.feols(formula, panel) for formula in formulas], indicate=indicate)

    found = table(["y ~ x | county", "y ~ x + c + c2 | county", "y ~ x + c2"], {"Controls": "c*"})
    assert found["Controls"] == ["No", "Yes", "Yes"] and found["county FE"] == ["Yes", "Yes", "No"]
    found = table(["y ~ x + year", "y ~ x + C(year)", "y ~ x | year"], {"Years": "year"})
    assert found["Years"] == ["No", "Yes", "Yes"]
    assert [stub for stub in found if "year" in stub] == ["year"]
    assert table(["y ~ x | county", "y ~ x"], {"Places": "coun*"})["Places"] == ["Yes", "No"]


def test_a_trend_is_named_in_the_note():
    fit = gv.fit("y ~ I(c + lon)", towns(80).assign(y=lambda f: f.y + 2 * f.lon))
    assert "The residuals have a trend" in " ".join(str(gv.esttab(fit)).split())


def test_staggered_estimators_show_their_effects():
    panel = towns(40, 6).assign(g=lambda f: np.array([0, 2002, 2004])[f.id % 3])
    given = {"data": panel, "yname": "y", "idname": "id", "tname": "year", "gname": "g"}
    twfe, two_stage = (pf.event_study(**given, estimator=way) for way in ("twfe", "did2s"))
    local = pf.lpdid(**given, pre_window=-2, post_window=1)
    fits = [twfe, two_stage, gv.infer(two_stage, "scpc"), local, gv.infer(local, "scpc")]
    found = by_stub(fits)
    assert found["id FE"] == ["Yes"] * 3 + ["No"] * 2 and found["year FE"] == ["Yes"] * 5
    panel["on"] = (panel.g > 0) & (panel.year >= panel.g)
    dummies = pf.did2s(panel, "y", "~ C(year) | id", "~ on", "on", "id")
    assert by_stub([twfe, dummies])["year FE"] == ["Yes", "Yes"]


def test_local_projections_have_intervals_at_any_level():
    panel = towns(40, 6).assign(g=lambda f: np.array([0, 2002, 2004])[f.id % 3])
    local = pf.lpdid(panel, "y", "id", "year", "g", pre_window=-2, post_window=1)
    estimate, se = local.tidy().iloc[0, :2]
    limits = json.loads(lines(local, ci=True, level=0.9, digits=5)[3][1])
    assert limits == approx(estimate + stats.t.ppf([0.05, 0.95], 39) * se, abs=1e-5)


@pytest.mark.parametrize("half", [{"time": "year"}, {"unit": "id"}])
def test_half_a_panel_goes_to_the_methods_that_can_use_it(half):
    fit = gv.fit("y ~ x", towns(30, 4), "conley", cutoff=100, **half)
    found = lines(fit, also=[("conley", {"cutoff": 100}), "matern"], keep="x", digits=6)
    own, same, default = (float(line[1].strip("()[]{}*")) for line in found[3:6])
    plain = gv.fit("y ~ x", towns(30, 4), "hetero")
    wanted = gv.infer(plain, "matern", **(half if "time" in half else {}))
    assert same == own and default == approx(wanted.table.se["x"], abs=1e-6)
    assert gv.compare(fit, "x", methods=["hc1"]).verdict.p == approx(wanted.table.p["x"])
    drawn = lines(fit, also=[("randomize", {"draws": 99})], keep="x")[4][1]
    assert float(drawn.strip("[]*")) == approx(
        gv.randomize(plain, "x", draws=99, seed=0).p, rel=1e-9
    )


def test_each_column_is_headed_by_its_own_files_label(frame, tmp_path):
    fits = []
    for year in (1990, 2000):
        labels = {"y": f"Wage {year}", "x": f"Rain {year}"}
        frame.to_stata(tmp_path / f"{year}.dta", variable_labels=labels)
        fits.append(gv.fit("y ~ x", tmp_path / f"{year}.dta", "hetero"))
    with pytest.warns(gv.GeovcovWarning, match=r"label x differently \(Rain 1990, Rain 2000"):
        assert lines(fits, labels=True)[1][1:] == ["Wage 1990", "Wage 2000"]
    with warnings.catch_warnings(action="error"):
        assert "Rain" in by_stub(fits, labels={"x": "Rain"})


def test_another_fits_randomization_is_reported(fits):
    tests = [gv.randomize(fit, "x", draws=19, seed=1) for fit in fits[:2]]
    with warnings.catch_warnings(action="error"):
        gv.esttab(fits[:2], randomization=tests)
    with pytest.warns(gv.GeovcovWarning, match="another fit's test in column 1"):
        gv.esttab(fits[:2], randomization=tests[::-1])


def test_signs_compile_or_are_warned_of(fits, tmp_path):
    signs = "PM₂.₅ CO₂ m⁻¹ ≠ ∆ √ ′ ∞ ∈ ∑ ∼ ∂ ∗ ⋅ ⇒ ↔ Łódź Iași € † … → ‰ № “x”"
    with warnings.catch_warnings(action="error"):
        table = gv.esttab(fits[0], format="latex", notes=signs)
    assert "CO2" in printed(tmp_path, table).replace(" ", "")
    with pytest.warns(gv.GeovcovWarning, match="pdflatex stops at 北, 京"):
        gv.esttab(fits[0], format="latex", labels={"x": "北京"})


def test_one_term_gets_one_row(frame):
    frame = frame.assign(rich=frame.z > 0, half=frame.id % 2)
    fits = [
        pf.feols("y ~ x:c + log(w) + i(region, ref=0) + I(x**2) + rich", frame),
        smf.ols("y ~ c:x + np.log(w) + C(region) + I(x ** 2) + rich", frame).fit(),
        pf.feols(
            "y ~ c:x + np.log(w) + C(region) + I(x**2) + rich", frame.astype({"region": float})
        ),
    ]
    terms = [line for line in lines(fits)[2:] if line[0] and line[1]]
    assert len(terms) == 9 and all(len(set(line[1:])) == 1 for line in terms)
    assert lines(fits, keep="c:x")[2][0] == "x:c"
    pairs = [pf.feols(f"y ~ x | {both}", frame) for both in ("region^half", "half^region")]
    assert [cells for stub, cells in by_stub(pairs).items() if "FE" in stub] == [["Yes", "Yes"]]


def test_a_warning_reaches_the_note_of_the_column_that_it_bears_on():
    frame = towns(120).assign(law=lambda f: (f.region == 0).astype(float))
    fits = [
        gv.fit("y ~ x + law", frame, "hetero"),
        gv.fit("y ~ x + law", frame, "bch", clusters="region"),
    ]

    def warned(**options):
        return [stub for stub in by_stub(fits, **options) if stub.startswith("Warning")]

    assert "Warning, (2): The standard error of law is unreliable on this design" in warned()
    assert not [note for note in warned(keep="x") if "law" in note] and not warned(warnings=False)


def test_also_takes_what_compare_takes():
    panel = towns(40, 3).rename(columns={"lat": "north", "lon": "east"}).assign(lat=1.0, lon=2.0)
    place = {"lat": "north", "lon": "east", "unit": "id", "time": "year"}
    fit = gv.fit("y ~ x | year", panel, "scpc", **place)
    se = gv.infer(fit, "conley", cutoff=200, **place).table.se["x"]
    pair = ("conley", {"cutoff": 200})
    for also in (pair, [pair], dict([pair])):
        assert lines(fit, also=also)[4][1] == f"[{se:.6f}]"
    found = lines(fit, also=("randomize", {"draws": 99}))
    assert found[4][1] == f"[{fit.randomize('x', draws=99, seed=0).p:.3f}]"
    assert "Standard errors in parentheses" in [line[0] for line in found]
    with pytest.raises(gv.GeovcovError, match="keeps no data"):
        gv.esttab(fit.spatial, also="hc1")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mgroups": {"OLS": 2}}, "spans 2 columns"),
        ({"mgroups": ["OLS", "IV"]}, "with their widths"),
        ({"rows": {"Sample": pd.Series([1, 2])}}, "2 entries for 3"),
        ({"indicate": {"Controls": "q*"}}, "matches no term"),
        ({"also": ["hc1"] * 3}, "room for two"),
        ({"level": 5, "ci": True}, "level"),
    ],
)
def test_bad_options_say_what_is_wrong(fits, options, words):
    with pytest.raises(gv.GeovcovError, match=words):
        gv.esttab(fits, **options)
