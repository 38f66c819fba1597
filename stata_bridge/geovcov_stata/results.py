"""Handing results to the ado-file, in the matrices and macros that it posts."""

import math
import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Self

import numpy as np
import pandas as pd
from scipy import special
from sfi import Macro, Matrix, Missing, Scalar

from geovcov.core.inference import Inference
from geovcov.hosts.bridge import inference_in, summary_of
from geovcov.models.term_names import CONSTANT_KEY, dummied, key_of
from geovcov.pipeline import registry
from geovcov.utils.arrays import Array
from geovcov.utils.options import number
from geovcov_stata import citation, display, memory, output
from geovcov_stata.terms import Term
from geovcov_stata.wording import in_stata

ROWS = {
    **{"b": "estimate", "se": "se", "t": "t", "p": "p"},
    **{"ci_l": "lower", "ci_u": "upper", "df_term": "df"},
}
_RESERVED = {*ROWS, "V", "N", "sample", "cmd", "cmdline", "depvar", "prefix", "properties"}
_RESERVED |= {"absvar", "absvars", "instd", "insts", "endog", "exog", "exexog", "partial"}
_RESERVED |= {"partial1", "partialcons", "family", "offset", "wtype", "wexp", "rss", "df_r"}
_RESERVED |= {"F", "df_m", "vcetype", "marginsok", "marginsnotok", "margins_prolog"}
_RESERVED |= {"after_clustvar", "cite", "cite_keys", "cite_version"}
"""Names in e() that mean something to Stata or to a later geovcov, so no detail may take them."""
_LONGEST_NAME = 29
"""Stata allows 32 characters for a name but 31 for a local, and ours start with m_."""
_NOTABLE = 0.1
"""A gap between a term's critical value and that of e(df_r) which earns a note."""


@dataclass(frozen=True, eq=False)
class Estimates:
    table: pd.DataFrame
    """By Stata's names, with the columns in `ROWS`."""
    vcov: Array
    depname: str
    nobs: int
    values: dict[str, Any]
    stored_level: float
    """That of the intervals in e(), which a replay may not share."""

    @classmethod
    def of(
        cls,
        fit: Any,
        level: float,
        terms: Sequence[Term] | None = None,
        main: Collection[str] | None = None,
    ) -> Self:
        """Any host's fit, or an Inference. One of the `terms` that it lacks was omitted.

        The `main` terms set e(df_r): by default all but the constant and a factor's dummies.
        """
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
        slopes = [name for name in own if name in table.index and key_of(name) != CONSTANT_KEY]
        main = [name for name in slopes if not dummied(key_of(name))] if main is None else main
        df_r, df_note = _residual_df(table["df"], slopes, main, level)
        table = table.reindex(own).set_axis(names).fillna({"estimate": 0.0})
        # ereturn post refuses a V with missing entries, and zeroes one that is not quite symmetric.
        vcov = summary.vcov.reindex(index=own, columns=own).fillna(0.0).to_numpy()
        values: dict[str, Any] = {}
        if spatial is not None:
            details = zip(stata_names(spatial.details), spatial.details.values(), strict=True)
            values = {"own_" * (name in _RESERVED) + name: value for name, value in details}
            values |= {"vce": spatial.method, "notes": in_stata(" ".join(spatial.notes))}
            values |= citation.macros(spatial) if registry.is_method(spatial.method) else {}
        values |= {"level": level, "label": in_stata(summary.label), **summary.statistics}
        values |= {"absvars": " ".join(summary.effects).replace("^", "#"), "predict": "geovcov_p"}
        values |= {"df_r": df_r, "notes": f"{values.get('notes', '')} {df_note}"}
        values["marginsnotok"] = "_ALL"  # unless a job says what can be predicted
        values = {
            k: v if _is_number(v) else inert(str(v)) for k, v in values.items() if v is not None
        }
        return cls(
            table,
            (vcov + vcov.T) / 2,
            stata_names([summary.outcome])[0],
            summary.nobs,
            values,
            level,
        )

    @classmethod
    def posted(cls) -> Self:
        """As much of e() as `report` needs."""
        rows = {column: memory.matrix(name)[0] for name, column in ROWS.items()}
        table = pd.DataFrame(rows, Matrix.getColNames("e(b)"))
        values: dict[str, Any] = {name: memory.macro(name) for name in display.DESCRIBED}
        values |= {"level": memory.scalar("level"), "notes": memory.macro("notes")}
        nobs = int(memory.scalar("N"))
        return cls(table, memory.matrix("V"), memory.macro("depvar"), nobs, values, values["level"])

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
        if self.stored_level != Scalar.getValue("c(level)"):  # even under quietly
            output.complain(
                f"Note: esttab will show these {self.stored_level:g}% intervals under its own "
                f"level. Give it level({self.stored_level:g})."
            )

    def shown(self, style: Collection[str]) -> pd.DataFrame:
        """With eform, exp(b) with its error by the delta method, as in Stata."""
        table = self.table.assign(crit=_critical(self.table), eform=float("eform" in style))
        if "eform" in style:
            with np.errstate(over="ignore"):
                table[["estimate", "lower", "upper"]] = np.exp(
                    table[["estimate", "lower", "upper"]]
                )
            table["se"] *= table["estimate"]
        return table.assign(df=table["df"].where(np.isfinite(table["df"])))

    def report(self, style: Collection[str] = (), figures: Mapping[str, Any] | None = None) -> str:
        """Fill r(table) as Stata's estimators do, and return the table as text.

        A table that is not that of e() comes with its own `figures` for r().
        """
        table = self.shown(style)
        statistic = "t" if table["df"].notna().any() else "z"
        rows = table[[*ROWS.values(), "crit", "eform"]].T
        names = ["b", "se", statistic, "pvalue", "ll", "ul", "df", "crit", "eform"]
        _return(rows.set_axis(names), {"level": self.values["level"], **(figures or {})})
        text = display.layout(table, statistic, self.depname, self.nobs, self.values, style)
        if figures or ("nofootnote" in style and self.stored_level == self.values["level"]):
            return text
        stored = (
            f"e() has {self.stored_level:g}% intervals, which esttab shows whatever its level()."
        )
        return f"{text}\n{stored}"


def _residual_df(
    df: pd.Series, slopes: Sequence[str], main: Collection[str], level: float
) -> tuple[int | None, str]:
    """e(df_r), and a note if it serves some terms badly."""
    choices = (
        df[df.index.isin(names)].dropna() for names in (set(main) & set(slopes), slopes, df.index)
    )
    fewest = next((each.min() for each in choices if len(each)), np.inf)
    df_r = max(math.floor(fewest + 1e-6), 1) if math.isfinite(fewest) else None
    own, tail = df[list(slopes)].dropna(), (1 + level / 100) / 2
    gaps = special.stdtrit(own, tail) / special.stdtrit(df_r or np.inf, tail) - 1
    if not (gaps.abs() > _NOTABLE).any():
        return df_r, ""
    return df_r, (
        f"The terms have from {own.min():.3g} to {own.max():.3g} degrees of freedom, and Stata's "
        f"test, lincom and margins give them all {df_r or 'infinitely many'}. Use geovcov test and "
        "geovcov lincom."
    )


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
