"""One regression from each of 17 persistence studies, under each method.

    python benchmarks/persistence.py

prints the table of docs/validity.md under "Persistence studies", and the default's warnings. The
data are the studies' own, from Morgan Kelly's archive, morganwkelly/persistence.
"""

import sys
import warnings

import numpy as np
import pyfixest as pf
import statsmodels.formula.api as smf
from scipy.spatial.distance import pdist, squareform

import geovcov as gv
import harness
from geovcov.data.locations import Where
from geovcov.hosts.bridge import design_of
from geovcov.models.derived import combined
from geovcov.pipeline.settings import Setting
from scenarios import chords
from steadiness import OPTIONS

STUDIES = {
    "acemoglu_colonial_origins.csv": "Colonial origins",
    "acemoglu_reversal.csv": "Reversal of fortune",
    "alesina_plough.csv": "The plough",
    "ashraf_out_of_africa.csv": "Out of Africa",
    "comin_1000bc.csv": "1000 BC",
    "galor_time_preference.csv": "Time preference",
    "laporta_law_finance.csv": "Law and finance",
    "spolaore_diffusion_development.csv": "Diffusion",
    "acharya_us_slavery.csv": "American slavery",
    "alsan_tsetse.csv": "Tsetse fly",
    "ambrus_cholera.csv": "Cholera",
    "becker_antisemitism.csv": "Anti-Semitism",
    "caicedo_mission.csv": "The mission",
    "dell_mita.csv": "Mita",
    "michalopoulos_scramble.csv": "Scramble for Africa",
    "nunn_mistrust.csv": "Mistrust",
    "voigtlaender_persecution.csv": "Persecution",
}
SHARE_OF_PAIRS = 0.1
"""Conley's cutoff takes in this share of the pairs of sites: one rule for a parish and a globe."""


def fitted(study, frame):
    if "negative binomial" in study.se_type:
        model = smf.negativebinomial(study.formula, frame)
        fit = model.fit(disp=0, maxiter=2_000, gtol=1e-8)
    else:
        fit = pf.feols(study.formula, frame, weights="Wts" if "Wts" in study.se_type else None)
    return design_of(fit)


def cutoff(rows, place):
    if "coords" in place:
        distances = pdist(rows[place["coords"]].drop_duplicates())
    else:
        distances = squareform(chords(rows.drop_duplicates(["lat", "lon"])), checks=False)
    return np.quantile(distances, SHARE_OF_PAIRS)


def digits(value):
    return f"{value:#.3g}".rstrip(".")


def cell(found, term):
    se, p = found.table.loc[term, ["se", "p"]]
    if np.isnan(se):
        return "none"
    return digits(se) + (f" ({p:.3f})" if p >= 0.001 else " (<0.001)")


def row(study):
    design = fitted(study, harness.data(f"persistence/{study.file}"))
    # For the slow methods, which would spend their time on the controls' standard errors.
    alone = combined(design, np.eye(len(design.names))[[design.index_of(study.term)]], [study.term])
    estimate, place = alone.estimates[0], OPTIONS.get(study.file, {})
    if not np.isclose(estimate, study.coef, rtol=1e-3):
        raise SystemExit(f"{study.file}: the estimate is {estimate}, and not {study.coef}.")
    pooled = {name: value for name, value in place.items() if name == "coords"}
    default = gv.infer(alone, "matern", **place)
    methods = (
        Setting.of("hc1", {}).infer(design, Where(design.rows)),
        gv.infer(design, "conley", cutoff=cutoff(design.data, place), **pooled),
        gv.infer(alone, "scpc", **pooled),
        gv.infer(design, "matern", preset="paper", **place),
        default,
    )
    for message in default.warnings:
        print(f"{STUDIES[study.file]}: {message}", file=sys.stderr)
    return [
        STUDIES[study.file],
        f"{design.nobs:,}",
        digits(estimate),
        *(cell(found, study.term) for found in methods),
        f"{default.degrees_of_freedom[study.term]:.1f}",
        "yes" if default.warnings else "no",
        digits(study.se) if "cluster" in study.se_type else "",
    ]


def main():
    methods = "HC1", "Conley", "SCPC", "Paper", "Default"
    head = "Persistence", "Rows", "Estimate", *methods, "df", "It warns", "Clustered"
    print(f"| {' | '.join(head)} |\n" + "|---" * len(head) + "|")
    studies = {one.file: one for one in harness.data("persistence/regressions.csv").itertuples()}
    for file in STUDIES:
        print(f"| {' | '.join(row(studies[file]))} |", flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    main()
