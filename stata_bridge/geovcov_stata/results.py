"""Handing results to the ado-file, in the matrices and macros that it posts."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sfi import Macro, Matrix, Missing

from geovcov.core.inference import Inference
from geovcov.hosts.bridge import inference_in, summary_of
from geovcov.utils.arrays import Array
from geovcov.utils.options import number
from geovcov_stata import display, memory
from geovcov_stata.terms import Term
from geovcov_stata.wording import in_stata

ROWS = {
    **{"b": "estimate", "se": "se", "t": "t", "p": "p"},
    **{"ci_l": "lower", "ci_u": "upper", "df_term": "df"},
}
_RESERVED = {*ROWS, "V", "N", "sample", "cmd", "cmdline", "depvar", "prefix", "properties"}
_RESERVED |= {"absvar", "absvars", "instd", "insts", "endog", "exog", "exexog", "partial"}
_RESERVED |= {"partial1", "partialcons", "family", "offset", "wtype", "wexp", "rss", "df_r"}
"""Names in e() that mean something to Stata or to a later geovcov, so no detail may take them."""
_LONGEST_NAME = 29
"""Stata allows 32 characters for a name but 31 for a local, and ours start with m_."""


@dataclass(frozen=True, eq=False)
class Estimates:
    table: pd.DataFrame
    """By Stata's names, with the columns in `ROWS`."""
    vcov: Array
    depname: str
    nobs: int
    values: dict[str, Any]

    @classmethod
    def of(cls, fit: Any, level: float, terms: Sequence[Term] | None = None) -> Self:
        """Any host's fit, or an Inference. One of the `terms` that it lacks was omitted."""
        level = number("level", level, 10, 99.99)
        if isinstance(fit, Inference):  # lost terms are omitted
            fit = replace(fit, table_terms=())
        summary, spatial = summary_of(fit, level / 100), inference_in(fit)
        nominal = summary.df if spatial is None else spatial.reference.nominal_df
        table = summary.table.assign(df=_matching_df(summary.table, nominal, level / 100))
        if terms is None:
            own = sorted(table.index, key=lambda name: name in ("Intercept", "const"))
            names = stata_names(own)
        else:
            own = list(map(str, terms))
            names = [str(term if str(term) in table.index else term.omitted()) for term in terms]
        table = table.reindex(own).set_axis(names).fillna({"estimate": 0.0})
        # ereturn post refuses a V with missing entries, and zeroes one that is not quite symmetric.
        vcov = summary.vcov.reindex(index=own, columns=own).fillna(0.0).to_numpy()
        values: dict[str, Any] = {}
        if spatial is not None:
            details = zip(stata_names(spatial.details), spatial.details.values(), strict=True)
            values = {"own_" * (name in _RESERVED) + name: value for name, value in details}
            values |= {"vce": spatial.method, "notes": in_stata(" ".join(spatial.notes))}
        values |= {"level": level, "label": in_stata(summary.label), **summary.statistics}
        values |= {"absvars": " ".join(summary.effects).replace("^", "#"), "predict": "geovcov_p"}
        if math.isfinite(fewest := table["df"].min()):
            values["df_r"] = max(math.floor(fewest + 1e-6), 1)
        values = {
            k: v if _is_number(v) else inert(str(v)) for k, v in values.items() if v is not None
        }
        return cls(
            table, (vcov + vcov.T) / 2, stata_names([summary.outcome])[0], summary.nobs, values
        )

    @classmethod
    def posted(cls) -> Self:
        """As much of e() as `report` needs."""
        rows = {column: memory.matrix(name)[0] for name, column in ROWS.items()}
        table = pd.DataFrame(rows, Matrix.getColNames("e(b)"))
        values: dict[str, Any] = {name: memory.macro(name) for name in display.DESCRIBED}
        values |= {"level": memory.scalar("level"), "notes": memory.macro("notes")}
        nobs = int(memory.scalar("N"))
        return cls(table, memory.matrix("V"), memory.macro("depvar"), nobs, values)

    def post(self) -> None:
        for matrix, column in ROWS.items():
            _store(matrix, [self.table[column]])
        _store("V", self.vcov)
        Macro.setLocal("names", " ".join(self.table.index))
        Macro.setLocal("depname", self.depname)
        Macro.setLocal("nobs", str(self.nobs))
        texts = _store_scalars("e", self.values)
        for name, text in texts.items():
            Macro.setLocal(f"m_{name}", text)
        Macro.setLocal("macros", " ".join(texts))
        Macro.setLocal("post", "1")

    def report(self) -> str:
        """Fill r(table) as Stata's estimators do, and return the table as text."""
        table = self.table.assign(df=self.table["df"].where(np.isfinite(self.table["df"])))
        statistic = "t" if table["df"].notna().any() else "z"
        rows = table[list(ROWS.values())].assign(crit=_critical(table), eform=0.0).T
        names = ["b", "se", statistic, "pvalue", "ll", "ul", "df", "crit", "eform"]
        _return(rows.set_axis(names), {"level": self.values["level"]})
        return display.layout(table, statistic, self.depname, self.nobs, self.values)


def _critical(table: pd.DataFrame) -> pd.Series:
    return (table["upper"] - table["lower"]) / 2 / table["se"]


def _matching_df(table: pd.DataFrame, nominal: Any, level: float) -> Array:
    """For software that knows only the t table: few enough that its interval is as wide as ours."""
    critical, tail = _critical(table).to_numpy(), (1 + level) / 2
    wider = np.isfinite(critical) & (critical > special.stdtrit(nominal, tail) * (1 + 1e-7))
    df = np.where(wider, special.stdtridf(tail, np.where(wider, critical, 5.0)), nominal)
    return np.where(table["se"] > 0, df, np.nan)


def return_study(table: pd.DataFrame, values: Mapping[str, Any]) -> None:
    legal = table.set_axis(stata_names(table.index)).set_axis(stata_names(table.columns), axis=1)
    _return(legal, values)


def _return(table: pd.DataFrame, values: Mapping[str, Any]) -> None:
    _store("table", table)
    _store_scalars("r", values)
    Macro.setLocal("table_rows", " ".join(table.index))
    Macro.setLocal("table_columns", " ".join(table.columns))


def _store_scalars(kind: str, values: Mapping[str, Any]) -> dict[str, str]:
    """Store the numbers, and return the texts that are not empty."""
    named = dict(zip(stata_names(values), values.values(), strict=True))
    numbers = {name: v for name, v in named.items() if v is None or _is_number(v)}
    _store(f"{kind}_values", [list(numbers.values())])
    Macro.setLocal(f"{kind}_scalars", " ".join(numbers))
    return {name: str(value) for name, value in named.items() if name not in numbers and value}


def _is_number(value: Any) -> bool:
    return isinstance(value, Real | np.bool_)


def _store(local: str, rows: Any) -> None:
    values, missing = np.asarray(rows, dtype=float), Missing.getValue()
    Matrix.store(
        Macro.getLocal(local), np.where(np.abs(values) < missing, values, missing).tolist()
    )


def stata_names(names: Iterable[Any]) -> list[str]:
    """Distinct legal names, as like the given ones as may be."""
    found: list[str] = []
    for name in map(str, names):
        legal = re.sub(r"\W+", "_", name, flags=re.ASCII).rstrip("_") or "x"
        legal = "_cons" if name in ("Intercept", "const") else "_" * legal[0].isdigit() + legal
        unique, count = legal[:_LONGEST_NAME], 1
        while unique in found:
            count += 1
            unique = f"{legal[: _LONGEST_NAME - 5]}_{count}"
        found.append(unique)
    return found


def inert(text: str) -> str:
    """Text that stays text however often Stata expands it, or shows it as SMCL."""
    return " ".join(text.translate(str.maketrans('`"${}', "‘”＄()")).split())
