"""calibrate: the size and power of each method on simulated errors, with any workers."""

import joblib
import numpy as np
import pandas as pd
import pyfixest as pf
from distributed import Client, LocalCluster
from pytest import approx

import geovcov as gv
from samples import chords, dense_model, everything, towns


def test_calibrate_recovers_a_known_size():
    frame = towns(100)
    fit, a = pf.feols("y ~ x", frame), dense_model(frame, "y", "x")[1][:, 1]
    given = {"range": 500, "structure": 0.9}
    known = ("matern", given | {"smoothness": 0.5, "robust": False})
    found = gv.calibrate(fit, "x", methods=["hc1", known], draws=300, seed=1, n_jobs=1, **given)
    sigma = fit.resid().var() * (0.9 * np.exp(-chords(frame) / 250) + 0.1 * np.eye(100))
    assert found.details["true_se"] == approx(np.sqrt(a @ sigma @ a))
    usual, oracle = (row for _, row in found.table.iterrows())
    assert usual["rejection"] > 0.15 and usual["se_ratio"] < 0.7
    assert [oracle["rejection"], oracle["se_ratio"]] == approx([0.05, 1], abs=0.03)
    assert oracle["power"] == approx(0.8, abs=0.06)
    assert "favour the method" in " ".join(found.summary().split()) and len(found.plot().axes) == 2


def test_calibrate_on_blocks_favours_tmo():
    frame = everything(120).assign(x=lambda f: f.groupby(f["id"] // 4).x.transform("first"))
    methods = ["hc1", ("tmo", {"outcomes": "aux*"})]
    found = gv.calibrate(
        pf.feols("y ~ x", frame),
        "x",
        methods=methods,
        errors="blocks",
        outcomes="aux*",
        draws=20,
        seed=1,
    )
    assert found.table["se_ratio"][0] < 0.75 < found.table["se_ratio"][1]


def test_calibrate_says_why_a_method_cannot_run():
    table = gv.calibrate(
        pf.fepois("count ~ x", towns(60)), "x", methods=["im", "scpc"], draws=4, seed=1
    ).table
    assert list(table["draws"]) == [0, 4] and "cannot be refitted" in table["note"][0]


def test_dask_and_processes_give_the_numbers_of_one_process():
    fit = pf.feols("y ~ x + c", towns(50))

    def run(**given):
        options = {"seed": 1, **given}
        calibration = gv.calibrate(fit, "x", methods=["hc1", "matern"], draws=25, **options).table
        return calibration, gv.compare(
            fit, "c", methods=["scpc", "randomize"], draws=2100, **options
        ).table

    expected, others = run(n_jobs=1), [run(n_jobs=2)]
    cluster = LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, Client(cluster) as client, joblib.parallel_config(backend="dask"):
        others.append(run())
        assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 0
    for found in others:
        for table, wanted in zip(found, expected, strict=True):
            pd.testing.assert_frame_equal(table, wanted)
