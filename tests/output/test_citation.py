"""What gv.cite says, and that it says whose each part is."""

import re
import shutil
import subprocess
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pyfixest as pf
import pytest
import statsmodels.formula.api as smf

import geovcov as gv
from geovcov.cli import main
from geovcov.pipeline import registry
from geovcov.utils.bibliography import works
from samples import LINKED, everything, with_links

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
ROOT = Path(__file__).parents[2]
TOWNS, PANEL = with_links(everything(60)), everything(30, 4)
IN_TIME = {"unit": "id", "time": "year"}
OURS = "geovcov's own"


def said(result):
    return gv.cite(result).partition("\n\nReferences")[0]


def fit(vcov, formula="y ~ x + c", data=TOWNS, **options):
    return gv.fit(formula, data, vcov, **options)


@pytest.mark.parametrize(
    ("vcov", "options", "ours", "words"),
    [
        ("matern", {}, True, "extends the direct estimator of Kelly (2020)"),
        ("matern", {"preset": "paper"}, False, "normal critical values"),
        ("matern", {"preset": "paper", "robust": True}, True, "a variant of the default"),
        ("matern", {"preset": "paper", "likelihood": "reml"}, False, "a departure from that paper"),
        ("matern", {"robust": False}, True, "geovcov's variant"),
        ("matern", {"cluster": "district"}, True, "the same district (10 clusters)"),
        ("matern", {"groups": "region", "range": 200}, True, "range were set in advance"),
        ("conley", {"cutoff": "100mi"}, False, "uniform kernel with a cutoff of 100 mi (160.9 km)"),
        ("conley", {"cutoff": "auto"}, True, "effective range"),
        ("conley", {"cutoff": 90, "preset": "conleyreg"}, False, "a Bartlett kernel"),
        ("conley", {"cutoff": 2, "coords": ["lon", "lat"]}, False, "2 in the units of the coord"),
        ("matern_hac", {}, False, "mean of their squared residuals"),
        ("matern_hac", {"meat": "products"}, False, "the product of their residuals"),
        ("scpc", {}, False, "Müller and Watson (2023)"),
        ("bch", {"adjust": "bm"}, False, "Bell and McCaffrey (2002)"),
        ("bch", {"clusters": 2}, False, "with 1 degree of freedom"),
        ("crs", {"clusters": 17, "draws": 200}, False, "200 random sign changes (seed 0)"),
        ("dyadic", {"members": LINKED["members"]}, False, "Tabord-Meehan (2019)"),
    ],
)
def test_whose_it_is(vcov, options, ours, words):
    text = said(fit(vcov, "y ~ x", **options))
    assert words in text and (OURS in text) == ours


def test_the_figures_are_those_of_the_result():
    found = fit("matern", "y ~ x").spatial
    reach, df = re.search(r"range of ([\d,.]+) km.* with ([\d.]+) degrees", said(found)).groups()
    assert float(reach.replace(",", "")) == pytest.approx(found.details["effective_range"], 0.006)
    assert float(df) == pytest.approx(found.degrees_of_freedom["x"], 0.006)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({}, "each unit with itself at all lags"),
        ({"lag": 0}, "serial correlation is not allowed for"),
        ({"lag": 2}, "lag of 2 periods, with a Bartlett kernel (Newey and West 1987)"),
        ({"across_periods": True}, "across periods too"),
    ],
)
def test_a_panel(options, words):
    text = said(fit("conley", "y ~ x | id + year", PANEL, cutoff=100, **IN_TIME, **options))
    assert words in text and "120 observations on 30 units (id) in 4 periods (year)" in text


def test_what_conley_says_of_its_factor_and_of_serial_correlation():
    absorbed = fit("conley", "y ~ x | id", PANEL, cutoff=1, **IN_TIME).spatial
    assert absorbed.details["factor"] == pytest.approx(120 / 118)  # not 120 / (120 - 31)
    assert "less the fixed effects whose" in said(absorbed)
    assert "less the fixed" not in said(fit("conley", "y ~ x | region", cutoff=10))
    assert "No small-sample" in said(fit("conley", cutoff=10, small_sample=False))
    clustered = fit("conley", "y ~ x", PANEL, cutoff=100, time="year", cluster="id")
    assert "only within a period" in said(clustered) and "serial" not in said(clustered)


def test_figures_that_summarize_several_fits_say_so():
    panel = fit("matern", "y ~ x", PANEL, autocorrelation=0.5, **IN_TIME)
    assert (panel.spatial.error_model.table["source"] == "distance").sum() > 1
    assert "several spatial parts" in said(panel)
    assert "smoothness and autocorrelation (0.5) were set in advance" in said(panel)
    choice = smf.mnlogit("kind ~ x", TOWNS.assign(kind=TOWNS["id"] % 3)).fit(disp=0)
    assert "the first one's" in said(gv.infer(choice, "matern"))
    assert not re.search("several|first one", said(fit("matern")))


@pytest.mark.parametrize("options", [{}, {"preset": "paper"}])
def test_kellys_estimator_is_not_called_ours_in_a_study(options):
    plain, methods = fit("matern", "y ~ x", **options), [("matern", options)]
    for result in (
        gv.first_stage(fit("matern", "y ~ c | d ~ z", **options)),
        gv.compare(plain, "x", methods=methods),
        gv.calibrate(plain, "x", methods=methods, draws=2, n_jobs=1),
        gv.robustness(plain, "x", regions=2, influential=1),
    ):
        assert "direct estimator of Kelly" in said(result)
        assert ("geovcov's extension" in said(result)) == (not options)


def test_a_repair_is_reported():
    repaired, kept = (fit("conley", cutoff=900, repair=choice) for choice in (True, False))
    assert repaired.spatial.details["repaired"] and "set to zero" in said(repaired)
    assert "left as it is" in said(kept) and "semidefinite" not in said(fit("bch"))


def test_shift_share():
    def text(**options):
        return said(
            fit("shift_share", "y ~ z", TOWNS.assign(z=shares @ shocks), shares=shares, **options)
        )

    shares = TOWNS.filter(like="share").abs()
    shocks = pd.Series(np.random.default_rng(0).normal(size=shares.shape[1]), shares.columns)
    assert "Adão" in text() and "Borusyak" not in text() and "normal critical" in text()
    assert "Borusyak" in text(shocks=shocks) and "Adão" not in text(shocks=shocks)
    assert "AKM0" in text(impose_null=True) and "normal" not in text(impose_null=True)


def test_models_and_combinations():
    mean = TOWNS.y.mean()
    influence = pd.DataFrame({"mean": (TOWNS.y - mean) / len(TOWNS)})
    bare = gv.Design.from_influence(pd.Series({"mean": mean}), influence, TOWNS)
    assert "each estimate's influence function" in said(gv.infer(bare, "matern"))
    assert "Parente and Santos Silva" in said(pf.quantreg("y ~ x", TOWNS, vcov="bch"))
    adjusted = fit("bch", adjust="bm")
    total = gv.lincom(adjusted, "x + c")
    assert f"{total.degrees_of_freedom.item():.3g} degrees" in said(total)
    assert "delta method" in said(gv.nlcom(adjusted, "x / c")) and "delta" not in said(total)
    assert "Marginal effects" in said(gv.margins(adjusted))


def test_a_tables_columns():
    columns = [fit("hetero"), *(fit("conley", cutoff=cutoff) for cutoff in (50, 80, 50))]
    columns += [fit("conley", data=TOWNS[:40], cutoff=50), fit("im")]
    usual, conley, im = said(columns).split("\n\n")
    assert usual.startswith("In column 1, standard errors are of the usual kind")
    assert conley.startswith("In columns 2, 3, 4 and 5, ") and conley.count("Conley") == 1
    assert "In columns 2, 4 and 5, they use a uniform kernel with a cutoff of 50 km" in conley
    assert "with 37 to 57 degrees" in conley and "has 40 to 60 observations" in conley
    assert im.startswith("In column 6, ")
    assert said([columns[1]] * 2) == said(columns[1])
    assert "In column 2 of Panel A, they" in said({"Panel A": columns[1:3], "B": columns[1]})
    assert "In column 3, they use" in said([columns[1], None, columns[2]])
    named = {"A": {"near": columns[1], "far": None}, "B": {"near": columns[2]}}
    assert "In near of B, they use a uniform kernel with a cutoff of 80 km" in said(named)
    several = pf.feols("y + d ~ x", TOWNS, vcov="bch")
    assert said(several) == said(several.to_list()[0])


def test_the_references_are_those_that_the_text_names():
    results = [fit("matern"), fit("matern_hac")]
    text, _, listed = gv.cite(results).partition("\n\nReferences\n\n")
    assert "Kelly (2020a)" in text and "Kelly (2020b)" in text
    keys = re.findall(r"^@\w+\{(\w+),", gv.cite(results, format="bibtex"), re.M)
    assert len(keys) == len(listed.split("\n\n")) == len(re.findall(r"\d{4}[ab]?\)", text))
    for key, line in zip(keys, listed.split("\n\n"), strict=True):
        assert works()[key].authors in text and works()[key].fields["title"] in line


def test_tests_and_studies():
    plain, iv = fit("bch"), fit("conley", "y ~ c | d ~ z", cutoff=100)
    expected = [
        (gv.randomize(plain, "x", draws=19, side="x", trend=0), "Kelly (2021)", "no trend"),
        (gv.randomize(iv, "d", draws=19), "geovcov adds the use of the reduced form", "19 draws"),
        (gv.randomize(plain, "x", draws=19, assignment="id"), "permuted among 60", "Barrios"),
        (gv.anderson_rubin(iv, level=0.9), "90% confidence set for d", "cutoff of 100 km"),
        (gv.first_stage(iv), "Kleibergen and Paap (2006)", OURS),
        (gv.unit_root(TOWNS, "y", q=10), "Müller and Watson (2024)", "10 lowest"),
        (gv.detrend(plain, "lbmgls"), "LBM-GLS", "SCPC"),
        (gv.detrend(plain, "iso", radius=300), "less the mean within 300 km", "Becker"),
        (gv.detrend(plain, "basis", draws=0, clusters=4), "Conley and Kelly (2025)", "(n−K)"),
        (gv.multiple_tests([plain, fit("bch", "d ~ x")], "x"), "Holm (1979)", "their bootstrap"),
        (gv.moran(plain, neighbours=7), "Moran (1950)", "7 nearest"),
        (gv.mantel(TOWNS, "y", draws=99, seed=3), "Mantel (1967)", "(seed 3)"),
        (gv.covariogram(TOWNS, "y", bandwidth=100), "covariance of y", "Barrios"),
        (gv.compare(plain, "x", methods=["hc1", "im"]), "usual", "Ibragimov and Müller (2010)"),
        (gv.calibrate(plain, "x", methods=["bch"], draws=20, n_jobs=1), "20 draws", "Bester"),
    ]
    for result, *phrases in expected:
        assert all(phrase in said(result) for phrase in phrases), said(result)
    assert "column" not in said([plain, expected[0][0]])
    assert "usual kind" in said(gv.first_stage(fit("hetero", "y ~ c | d ~ z")))


def test_a_registered_method_is_not_passed_off_as_ours(monkeypatch):
    monkeypatch.setattr(registry, "registered", {})

    def wider(design, stretch=2):
        return gv.Inference.student(design, stretch * np.eye(3), df=7, label="Wider {x}")

    gv.register("wider", wider, source="A note of our own")
    text = said(fit("wider", stretch=3))
    assert "the estimator wider (A note of our own)" in text and "not part of it" in text
    assert '"Wider {x}", with stretch = 3' in text and "7 degrees" in text


def test_a_users_names_stay_text():
    name = "a {0} $b \\cite{c} \x01{}\x01conley1999\x01"
    text = said(fit("bch", data=TOWNS.rename(columns={"district": name}), clusters=name))
    assert "defined by a {0} $b \\cite{c} {} conley1999." in text


def test_in_latex_every_citation_is_a_command_and_the_rest_is_text(tmp_path):
    rows = TOWNS.rename(columns={"region": "r_&_{d}"})
    fits = [fit("matern", data=rows, groups="r_&_{d}"), fit("matern_hac"), fit("scpc")]
    results = [*fits, fit("conley", cutoff=100), gv.detrend(fits[2], "basis", draws=0, clusters=3)]
    latex, bibtex = (gv.cite(results, format) for format in ("latex", "bibtex"))
    cited = re.findall(r"\\cite[tp]\{(\w+)\}", latex)
    assert set(cited) == set(re.findall(r"^@\w+\{(\w+),", bibtex, re.M))
    assert r"of \citet{kelly2020direct}." in latex and r"\citep{patterson1971}." in latex
    assert r"r\_\&\_\{d\}" in latex and not re.search(r"(?<!\\)%|\d{4}[ab]?\)", latex)

    if not all(map(shutil.which, ("pdflatex", "bibtex", "pdftotext"))):
        pytest.skip("pdflatex, bibtex and pdftotext are not installed")
    (paper,) = re.findall(r"```latex\n(.*?)```", (ROOT / "docs/citing.md").read_text("utf-8"), re.S)
    (tmp_path / "paper.tex").write_text(paper, "utf-8")
    (tmp_path / "methods.tex").write_text(latex, "utf-8")
    (tmp_path / "methods.bib").write_text(bibtex, "utf-8")
    for program in ("pdflatex", "bibtex", "pdflatex", "pdflatex"):
        subprocess.run([program, "paper"], cwd=tmp_path, check=True, input=b"")
    page = " ".join(subprocess.getoutput(f"pdftotext {tmp_path}/paper.pdf -").split())
    assert "% of the variance" in page and "Conley (1999)" in page and "?" not in page


def test_conley_says_when_it_pools_the_rows_of_a_site():
    pooled = "All observations at one site"
    assert pooled in said(fit("conley", data=PANEL, cutoff=100))
    assert pooled not in said(fit("conley", data=PANEL, cutoff=100, **IN_TIME))
    assert pooled not in said(fit("conley", cutoff=100))


def test_refusals():
    for result, words in [
        (fit("hetero"), r"host's own.*gv\.infer\(fit, 'matern'\)"),
        (gv.lincom(fit("hetero"), "x + c"), "host's own"),
        (gv.Design.from_arrays(TOWNS.y, TOWNS[["x"]]), "no standard errors yet"),
        (None, "cannot describe a NoneType"),
        (TOWNS, "cannot describe a DataFrame"),
    ]:
        with pytest.raises(gv.GeovcovError, match=words):
            gv.cite(result)
    with pytest.raises(gv.GeovcovError, match="bibtex"):
        gv.cite(fit("bch"), format="bib")


def test_geovcovs_own_entry_agrees_with_its_metadata():
    cff, ours = (ROOT / "CITATION.cff").read_text("utf-8"), works()["geovcov"]
    assert f'title: "{ours.fields["title"]}"'.lower() in cff.lower()
    assert f"name: {ours.authors}\n" in cff and f"\nversion: {gv.__version__}\n" in cff
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    assert f"note = {{Version {project['version']}}}" in gv.cite(format="bibtex")


def test_the_command_line(tmp_path, capsys):
    def run(*words):
        return main(list(words)), capsys.readouterr().out

    TOWNS.to_csv(file := str(tmp_path / "towns.csv"))
    model, expected = [file, "y ~ x + c", "--vcov", "bch"], fit("bch")
    assert run("cite", *model) == (0, gv.cite(expected) + "\n")
    assert (
        run("cite", *model, "--format", "bibtex")[1].strip() == gv.cite(expected, "bibtex").strip()
    )
    assert run("fit", *model, "--cite")[1].endswith(f"\n\n{gv.cite(expected)}\n")
    assert "Kelly (2021)" in run("randomize", *model[:2], "--term=x", "--draws=19", "--cite")[1]
    assert run("cite") == (0, gv.cite() + "\n")
    assert run("fit", *model, "--cite", "--json")[0] == run("cite", file)[0] == 2


def test_the_manual_quotes_what_is_written():
    page = (ROOT / "docs/citing.md").read_text("utf-8")
    quoted = " ".join(re.findall(r"^> (.*)", page, re.M))
    assert quoted == said(fit("conley", "y ~ x", everything(120), cutoff=100))


def test_keep_gives_the_degrees_of_freedom_of_the_tables_terms_alone():
    found = fit("matern")
    df = dict(zip(found.spatial.names, found.spatial.reference.nominal_df, strict=True))
    assert f"with {df['x']:.3g} degrees" not in said(found)
    for term in ("x", "c", "Intercept"):
        assert f"with {df[term]:.3g} degrees" in gv.cite([found, fit("hetero")], keep=term)
    with pytest.raises(gv.GeovcovError, match="keep='z' matches no term"):
        gv.cite(found, keep="z")


def test_coordinates_that_were_looked_up_are_said_to_be_centres():
    rows = TOWNS.assign(fips=19001 + 2 * np.arange(len(TOWNS)))
    looked_up = fit("conley", data=rows, cutoff=50, locations="us_counties", on="fips")
    assert "the centroids of the counties' areas" in said(looked_up)
    assert "looked up" not in said(fit("conley", data=rows, cutoff=50))


def test_a_range_on_its_bound_and_a_sites_own_shock_are_told():
    trending = TOWNS.assign(y=TOWNS.lat + 0.2 * TOWNS.c)
    noise = np.random.default_rng(0).normal(size=(2, len(TOWNS)))
    twice = pd.concat([TOWNS.assign(y=3 * TOWNS.w + 0.1 * one) for one in noise], ignore_index=True)
    for words, data in {"the longest that": trending, "one site share": twice}.items():
        assert words in said(fit("matern", data=data)) and words not in said(fit("matern"))
    panel = fit("matern", data=PANEL.assign(y=PANEL.lat + 0.2 * PANEL.y), **IN_TIME)
    for one in (fit("matern", data=trending), panel):
        assert "range on its bound" in one.spatial.label and "the longest that" in said(one)
    assert "bound" not in fit("matern").spatial.label


def test_a_panel_is_named_without_its_columns_where_they_agree():
    near, far = fit("conley", cutoff=100), fit("conley", cutoff=200, kernel="bartlett")
    text = said({"brackets": [near, near], "braces": [far, far]})
    assert "In brackets, " in text and "column" not in text
