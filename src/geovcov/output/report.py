"""One self-contained HTML page about a fit, for a co-author or a referee."""

import base64
import io
from importlib.resources import files
from pathlib import Path
from typing import Any

import jinja2
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox

from geovcov import __version__
from geovcov.core.method import DEFAULT
from geovcov.data.files.writing import check_destination, write_whole
from geovcov.errors import WarningLog
from geovcov.hosts.bridge import design_of
from geovcov.pipeline.registry import sources_of
from geovcov.pipeline.settings import Setting
from geovcov.pipeline.validate import locations_for, require_spatial
from geovcov.plotting import outlines
from geovcov.procedures.compare import compare
from geovcov.procedures.randomization.randomize import randomize
from geovcov.procedures.robustness import robustness
from geovcov.utils.options import random_seed
from geovcov.utils.progress import clocked

_RANDOMIZATION = "Kelly, Persistence, Randomization, and Spatial Noise"


@clocked("Writing the report")
def report(
    fit: Any,
    term: str,
    path: Any,
    data: Any = None,
    *,
    title: str | None = None,
    methods: Any = None,
    outcomes: Any = None,
    regions: Any = 6,
    draws: int = 10_000,
    seed: int | None = None,
    n_jobs: int | None = None,
    **location: Any,
) -> Path:
    """Write one HTML page with the result to report, and the maps and checks behind it.

    It runs `compare`, `randomize` and `robustness`. A part that cannot run says why.

    Parameters
    ----------
    fit
        A fitted model.
    term
        The coefficient's name.
    path
        The file to write. It needs no other file, so it can be sent to a coauthor.
    data
        The frame that the model was fitted on, if the fit does not keep it.
    title
        The page's heading.
    methods
        As for `compare`.
    outcomes
        Auxiliary outcomes, which add TMO to the comparison.
    regions
        As for `robustness`.
    draws
        The number of draws in each randomization test.
    seed
        For the random numbers.
    n_jobs
        The number of workers.
    **location
        ``lat``, ``lon``, ``coords``, ``locations``, ``on``, ``unit`` and ``time``; by default those
        of the fit's spatial standard errors.

    Returns
    -------
    Path
        The file.

    Examples
    --------
    >>> fit = gv.fit("y ~ x + c", towns, vcov="conley", cutoff=100)
    >>> gv.report(fit, "x", "report.html", methods=["hc1"], regions=2, draws=199).name
    'report.html'
    """
    require_spatial("report", fit)
    target, design = check_destination(path), design_of(fit, data)
    where, seed = locations_for(design, location, fit, "report"), random_seed(seed)
    shared = {"n_jobs": n_jobs, **location}
    drawing = {"draws": draws, "seed": seed, **shared}
    parts: dict[str, Any] = dict.fromkeys(("direct", "randomization", "checks"))
    parts["comparison"] = compare(fit, term, data, methods=methods, outcomes=outcomes, **drawing)
    own, notes = getattr(fit, "spatial", None), {}
    with WarningLog(catch=True) as notes["direct"]:
        fitted = own is not None and own.method == DEFAULT
        parts["direct"] = own if fitted else Setting.of(DEFAULT, {}).infer(design, where)
        notes["direct"] += own.warnings if own is not None and fitted else ()
    with WarningLog(catch=True) as notes["randomization"]:
        parts["randomization"] = randomize(fit, term, data, **drawing)
    with WarningLog(catch=True) as notes["checks"]:
        parts["checks"] = robustness(fit, term, data, regions=regions, **shared)
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"picture": _data_url, "panels": _panels, "figure": _figure}
    template = environment.from_string(
        files(__package__).joinpath("report.html").read_text("utf-8")
    )
    page = template.render(
        title=title or f"{design.outcome_name} on {term}",
        term=term,
        design=design,
        sites=len(where.sites),
        notes=notes,
        version=__version__,
        verdict=parts["comparison"].verdict,
        sources=_sources(**parts),
        outlines=outlines.credit() if where.sites.spherical else "",
        **parts,
    )
    write_whole(target, page.encode())
    return target


def _sources(comparison: Any, direct: Any, randomization: Any, checks: Any) -> dict[str, str]:
    """For what gave a result on this page, and nothing else."""
    ran = [*comparison.table.dropna(subset="p")["method"], comparison.verdict.method]
    found = sources_of([DEFAULT] * (direct is not None) + ran) | (checks.sources if checks else {})
    return (
        found | {"randomization": _RANDOMIZATION} if randomization or "randomize" in ran else found
    )


def _panels(figure: Figure) -> list[str]:
    """Each as a picture of its own, so that a phone can stack them."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for title in figure.texts:
        title.set_visible(False)
    bars = {axis: [c.colorbar.ax for c in axis.collections if c.colorbar] for axis in figure.axes}
    boxes = (
        Bbox.union([part.get_tightbbox() or part.bbox for part in (axis, *own)])
        for axis, own in bars.items()
        if not any(axis in others for others in bars.values())
    )
    inches = figure.dpi_scale_trans.inverted()
    return [_data_url(figure, box.padded(3).transformed(inches)) for box in boxes]


def _data_url(figure: Figure, part: Bbox | None = None) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130, bbox_inches=part, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(buffer.getvalue()).decode()


def _figure(value: Any) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
