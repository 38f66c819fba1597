"""A whole method in one file: clusters that are bands of latitude."""

import numpy as np

import geovcov as gv


def bands(design, where, *, width, inflate, also_by):
    latitudes = where.sites.coordinates[where.sites.of_row, 0]
    band = np.floor(latitudes / width)
    if also_by is not None:
        band = band + 1000 * design.data[also_by].to_numpy()
    sums = (np.unique(band)[:, None] == band) @ design.scores
    vcov = sums.T @ sums * (4 if inflate else 1)
    return gv.Inference.student(design, vcov, df=len(sums) - 1, label=f"Bands of {width:g}°")


gv.register(
    "bands",
    bands,
    summary="Clusters by bands of latitude",
    options=[
        gv.Option("width", "number", "Of a band", 2.0, within=(0.1, 90), unit="degrees"),
        gv.Option("inflate", "flag", "Double the standard errors", False),
        gv.Option("also_by", "column", "Split the bands by this too"),
    ],
    needs=["sites"],
    can={"glms": False},
    compare=[{"width": 1.0}],
)
