"""The model whose results are in e(), and the check that estimating it again gave the same."""

import math
import re

import numpy as np
from sfi import Matrix

from geovcov.core.design import Design
from geovcov.errors import GeovcovError
from geovcov.utils.arrays import Codes
from geovcov_stata import memory
from geovcov_stata.fit_statistics import residual_sum
from geovcov_stata.memory import macro
from geovcov_stata.model import Model, read_effects
from geovcov_stata.terms import CONSTANT, read_terms

COMMANDS = ("regress", "areg", "reghdfe", "ivregress", "ivreghdfe", "ppmlhdfe")
_INSTEAD = "Type the model in full instead: geovcov y x, options."


def model() -> Model:
    command = macro("cmd")
    _require_supported(command)
    names = list(Matrix.getColNames("e(b)"))
    # ivreghdfe keeps what it partials out from e(b). Later releases of ivregress rename its lists.
    regressors = read_terms([*names, *_first("partial1", "partial").split()])
    endogenous = {term.key for term in read_terms(_first("instd", "endog").split())}
    endog = [term for term in regressors if term.key in endogenous]
    exog = [term for term in regressors if term not in endog and term != CONSTANT]
    included = {term.key for term in exog}
    instruments = read_terms(_first("exexog", "insts", "exog").split() if endog else [])
    # Without absorb(), reghdfe absorbs _cons, which its noconstant merely keeps out of e(b).
    absorbed = _first("absvars", "absvar")
    constant = "_cons" in (*names, absorbed) or memory.scalar("partialcons") == 1
    offset = macro("offset")
    exposure = re.fullmatch(r"ln\((.*)\)", offset)
    return Model(
        terms={
            "depvar": read_terms([macro("depvar")]),
            "exog": exog,
            "endog": endog,
            "instruments": [term for term in instruments if term.key not in included],
        },
        effects=() if absorbed == "_cons" else read_effects(absorbed),
        constant=constant,
        family="poisson" if command == "ppmlhdfe" else macro("family") or "linear",
        offset="" if exposure else offset,
        exposure=exposure[1] if exposure else "",
        weight_type=macro("wtype"),
        weight=macro("wexp").removeprefix("=").strip(),
    )


def _first(*names: str) -> str:
    return next(filter(None, map(macro, names)), "")


def _require_supported(command: str) -> None:
    if command == "geovcov" and not macro("cmdline"):
        raise GeovcovError("These estimates were posted from Python. Continue with them there.")
    if command == "geovcov" and macro("detrend"):
        raise GeovcovError("These estimates are detrended. Estimate the model in levels again.")
    if command not in (*COMMANDS, "geovcov"):
        raise GeovcovError(f"geovcov can follow {', '.join(COMMANDS)}, not {command}. {_INSTEAD}")
    if prefix := macro("prefix"):
        raise GeovcovError(f"geovcov cannot follow {prefix}. Estimate the model without it.")
    if command == "regress" and macro("model") == "iv":
        raise GeovcovError("geovcov cannot follow regress with instruments. Use ivregress 2sls.")
    kind = {"ivregress": macro("estimator"), "ivreghdfe": macro("model")}.get(command, "ols")
    if kind not in ("2sls", "iv", "ols"):
        raise GeovcovError(f"geovcov can follow {command} only with 2SLS, not {kind}. Use 2SLS.")


def confirm(model: Model, design: Design) -> None:
    """Stop unless the design has the N, the coefficients and the residuals of e()."""
    if design.nobs != memory.scalar("N"):
        raise mismatch(f"it has {design.nobs:,} observations, and e(N) is {memory.scalar('N'):,g}")
    place = {term.key: j for j, term in enumerate(read_terms(design.names))}
    robust_se = np.linalg.norm(design.scores, axis=0)
    for name, theirs in zip(Matrix.getColNames("e(b)"), memory.matrix("b")[0], strict=True):
        if name == "_cons" and model.effects:
            continue
        j = place.get(read_terms([name])[0].key)
        ours, slack = (0.0, 0.0) if j is None else (design.estimates[j], 1e-4 * robust_se[j])
        if not abs(ours - theirs) <= 1e-6 * abs(theirs) + slack:
            raise mismatch(f"the coefficient of {name} is {ours:.7g}, and e(b) has {theirs:.7g}")
    # In a balanced experiment, two models can share their coefficients and not their errors.
    # Commands scale their weights differently, so a weighted sum of squares proves nothing.
    comparable = model.family == "linear" and (not model.weight or macro("cmd") == "geovcov")
    rss = memory.scalar("rss") if comparable else math.nan
    if abs(residual_sum(design) - rss) > 1e-4 * rss:
        raise mismatch("its residual sum of squares is not e(rss)")


def clusters(rows: Codes) -> dict[str, Codes]:
    """Those of e(clustvar), as far as their variables are still there."""
    names = macro("clustvar").replace("#", "^").split()
    known = [name for name in names if set(name.split("^")) <= set(memory.variables())]
    frame = memory.read([part for name in known for part in name.split("^")], rows)
    return {n: frame.groupby(n.split("^"), dropna=False).ngroup().to_numpy() for n in known}


def mismatch(difference: str) -> GeovcovError:
    return GeovcovError(
        f"Estimated again, the model is not that of {macro('cmd')}: {difference}. Either the data "
        f"have changed, or it had an option that geovcov lacks. Estimate it again. {_INSTEAD}"
    )
