"""Reading data files: delimited text, workbooks, Parquet, Stata, SPSS and SAS."""

import zipfile

import numpy as np
import pandas as pd
import pyreadstat
import pytest
from pytest import approx

import geovcov as gv
from samples import data_path, towns

CLEAN = pd.DataFrame(
    {
        "town": ["Orléans", "Besançon, Doubs", "Nîmes", np.nan],
        "people": [116_000, 1_234, 148_561, 7],
        "share": [0.125, np.nan, -1234.5, 3.0],
        "lat": [47.902964, 47.24, 43.8367, 45.0],
    }
)
TEXT = CLEAN.to_csv(index=False, lineterminator="\n")
EUROPEAN = CLEAN.to_csv(index=False, sep=";", decimal=",")
HEAD, *ROWS = TEXT.splitlines()


def saved(tmp_path, content, name="data.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


FORMS = {
    "clean": TEXT,
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "utf-16": CLEAN.to_csv(index=False, sep="\t").encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-le"),
    "windows": TEXT.replace("\n", "\r\n").encode("cp1252"),
    "old mac line ends": TEXT.replace("\n", "\r"),
    "decimal comma": EUROPEAN,
    "thousands marks": EUROPEAN.replace("116000", "116.000").replace("-1234,5", "-1.234,5"),
    "quoted decimal comma": CLEAN.to_csv(index=False, decimal=","),
    "declared separator": "sep=|\n" + CLEAN.to_csv(index=False, sep="|"),
    "empty rows": f"\n{HEAD}\n\n" + "\n,,,\n".join(ROWS) + "\n\n",
    "dots for missing": CLEAN.to_csv(index=False, na_rep="."),
    "NA for missing": CLEAN.to_csv(index=False, na_rep="NA"),
    "title": "French towns, 2020\n\n" + TEXT,
    "padded title and footnote": f"French towns,,,\n{TEXT}Source: the census,,,\n",
    "trailing separators": TEXT.replace("\n", ",\n"),
    "spaces": EUROPEAN.replace(";", " ; "),
    "repeated header": "\n".join([HEAD, *ROWS[:2], HEAD, *ROWS[2:]]),
}


@pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
@pytest.mark.parametrize("form", FORMS)
def test_text_as_people_save_it(form, tmp_path):
    pd.testing.assert_frame_equal(
        gv.read(saved(tmp_path, FORMS[form], "DATA.CSV")), CLEAN, check_exact=True
    )


@pytest.mark.parametrize(
    ("form", "message"),
    [
        ("title", "above the column names"),
        ("windows", "read as cp1252"),
        ("repeated header", "line.s. 4"),
    ],
)
def test_what_is_skipped_or_guessed_is_said(form, message, tmp_path):
    with pytest.warns(gv.GeovcovWarning, match=message):
        gv.read(saved(tmp_path, FORMS[form]))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a;b\n1,234;x\n2,500;y\n", "'1,234' in column 'a', line 2.*decimal="),
        ("a,b,c\n1,2,3\n4,5\n6,7,8\n", "line 3 has 2 cells"),
        ("a,b\n1,2\n3,4,5\n6,7\n", "line 3 has 3 cells"),
        ('a,b\n1,"x\n2,y\n3,z\n', "line 2.*quot"),
        ("1990,1985\n1991,2002\n", "numbers where the column names"),
        ("1,2\n3,4\n", "numbers where the column names"),
        ("a,b\n", "no rows"),
        ("", "empty"),
        (b"PK\x03\x04abc", "not a text file"),
    ],
)
def test_ambiguous_or_broken_text_names_the_cause(content, message, tmp_path):
    with pytest.raises(gv.GeovcovError, match=message):
        gv.read(saved(tmp_path, content))


def test_options_settle_what_is_ambiguous(tmp_path):
    path = saved(tmp_path, "x;y\nа;b\n1,234;я\n".encode("cp1251"))
    assert gv.read(path, decimal=",", header=2, encoding="cp1251").to_dict("list") == {
        "а": [1.234],
        "b": ["я"],
    }
    with pytest.raises(gv.GeovcovError, match="no option sheet"):
        gv.read(path, sheet="one")


def test_a_word_among_numbers_never_turns_them_into_dummies(tmp_path):
    frame = towns(30).astype({"x": object})
    frame.loc[4, "x"] = "12 (est.)"
    path = saved(tmp_path, frame.to_csv(index=False))
    with pytest.warns(gv.GeovcovWarning), pytest.raises(gv.GeovcovError, match="line 6 holds '12"):
        gv.fit("y ~ x", path)


def test_letter_case_of_the_header(tmp_path):
    frame = towns(30)
    fit = gv.fit(
        "y ~ np.exp(x) | region",
        saved(tmp_path, frame.rename(columns=str.upper).to_csv()),
        weights="w",
    )
    pd.testing.assert_frame_equal(
        fit.tidy(), gv.fit("y ~ np.exp(x) | region", frame, weights="w").tidy()
    )


def test_workbooks_and_parquet(tmp_path):
    with pd.ExcelWriter(tmp_path / "book.xlsx") as book:
        pd.DataFrame({"read me": ["first"]}).to_excel(book, sheet_name="notes", index=False)
        CLEAN.to_excel(book, sheet_name="towns", index=False, startrow=2, startcol=1)
        book.sheets["towns"]["A1"] = "French towns"
    with pytest.warns(gv.GeovcovWarning) as caught:
        pd.testing.assert_frame_equal(gv.read(tmp_path / "book.xlsx"), CLEAN)
    assert "largest was read: towns" in str(caught[0].message)
    CLEAN.astype({"people": "int32"}).set_index("town").to_parquet(tmp_path / "data.parquet")
    pd.testing.assert_frame_equal(gv.read(tmp_path / "data.parquet"), CLEAN)


@pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_formats(version, tmp_path):
    path = tmp_path / "data.dta"
    frame = CLEAN.assign(
        age=np.int8([100, 2, 1, 2]), single=np.float32(0.5), day=pd.Timestamp("2007-03-31")
    )
    labels = {"variable_labels": {"age": "Âge"}, "value_labels": {"age": {1: "same", 2: "same"}}}
    frame.to_stata(path, write_index=False, version=version, convert_dates={"day": "td"}, **labels)
    found = gv.read(path)
    pd.testing.assert_frame_equal(found[list(CLEAN)], CLEAN)
    assert (found.age * found.age)[0] == 10_000 and found.single.dtype == float
    assert found.day[0] == pd.Timestamp("2007-03-31") and found.attrs == labels


@pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
def test_awkward_stata_files(tmp_path):
    path = tmp_path / "data.dta"
    frame = pd.DataFrame({"v": [1.5, "a", "z"], "day": [0, 1e9, 2], "name": ["QQQQ", "b", "c"]})
    pyreadstat.write_dta(
        frame, str(path), missing_user_values={"v": ["a", "z"]}, variable_format={"day": "%td"}
    )
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "Köln".encode("cp1252")))
    found = gv.read(path)
    np.testing.assert_array_equal(found[["v", "day"]], [[1.5, 0], [np.nan, 1e9], [np.nan, 2]])
    assert found.name[0] == "Köln"
    frame[["day", "name"]].to_stata(path, version=114)
    path.write_bytes(path.read_bytes().replace(b"QQQQ", "Łódź".encode("cp1250")))
    assert gv.read(path, encoding="cp1250").name[0] == "Łódź"
    for content in (path.read_bytes()[:-20], b"", b"a,b\n1,2\n"):
        with pytest.raises(gv.GeovcovError, match=r"broken\.dta"):
            gv.read(saved(tmp_path, content, "broken.dta"))


def test_an_old_stata_file():
    assert len(gv.read(data_path("devotion.dta")).dropna(subset=["X", "Y"])) == 80


@pytest.mark.parametrize("pandas", [pd.__version__, "2.2.2"], ids=["installed", "pandas 2"])
@pytest.mark.parametrize(("version", "types"), [(110, b"b\x83"), (111, b"\xfb\x04")])
def test_bytes_go_up_to_126_in_old_stata_files(version, types, pandas, tmp_path, monkeypatch):
    def fields(width, *texts):
        return b"".join(text.ljust(width, b"\0") for text in texts)

    head = bytes([version, 2, 1, 0, 2, 0, 3, 0, 0, 0]) + bytes(81 + 18) + types
    head += fields(33, b"age", b"town") + bytes(6) + fields(12, b"%8.0g", b"%4s")
    head += fields(33, b"", b"") + fields(81, b"Age", b"") + bytes(5)
    path = saved(tmp_path, head + b"\x07Bonn\x7eK\xf6ln\x7fUlm\0", "old.dta")
    monkeypatch.setattr(pd, "__version__", pandas)
    found = gv.read(path, encoding="cp1252")
    np.testing.assert_array_equal(found.age, [7, 126, np.nan])
    assert list(found.town) == ["Bonn", "Köln", "Ulm"]
    assert found.attrs["variable_labels"] == {"age": "Age"}
    with pytest.raises(gv.GeovcovError, match=r"cut\.dta"):
        gv.read(saved(tmp_path, path.read_bytes()[:-3], "cut.dta"))


def test_missing_and_unknown_files(tmp_path):
    with pytest.raises(gv.GeovcovError, match=r"Did you mean 'data\.csv'"):
        gv.read(saved(tmp_path, TEXT).with_name("date.csv"))
    with pytest.raises(gv.GeovcovError, match="Save it as"):
        gv.read(saved(tmp_path, TEXT, "data.rds"))


def test_a_word_in_a_numeric_instrument_is_refused(tmp_path):
    frame = towns().astype({"z": object})
    frame.loc[3, "z"] = "pending"
    frame.to_csv(tmp_path / "towns.csv", index=False)
    with pytest.raises(gv.GeovcovError, match=r"write C\(z\)"):
        gv.fit("y ~ x | region | d ~ z", tmp_path / "towns.csv", vcov="iid")


@pytest.mark.parametrize("name", ["a.csv.gz", "a.tsv.bz2", "a.CSV.xz", "a.zip"])
def test_compressed_text(name, tmp_path, monkeypatch):
    CLEAN.to_csv(tmp_path / name, index=False)
    if name == "a.zip":
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            archive.writestr("tables/a.csv", EUROPEAN)
            archive.writestr("README.txt", "French towns")
    pd.testing.assert_frame_equal(gv.read(tmp_path / name), CLEAN)
    with pytest.raises(gv.GeovcovError, match=f"cut-{name}"):
        gv.read(saved(tmp_path, (tmp_path / name).read_bytes()[:-30], f"cut-{name}"))
    monkeypatch.setattr("geovcov.data.files.archives.MOST_TEXT_MIB", 0)
    with pytest.raises(gv.GeovcovError, match="MiB of text"):
        gv.read(tmp_path / name)


@pytest.mark.parametrize("name", ["a.sav", "a.zsav", "a.xpt"])
def test_spss_and_sas(name, tmp_path):
    day = pd.Timestamp("2007-03-31").as_unit("ns")  # older pyreadstat writes seconds wrongly
    frame, path = CLEAN.assign(day=day), str(tmp_path / name)
    labels = {"column_labels": {"share": "Share"}}
    if name == "a.xpt":
        pyreadstat.write_xport(frame, path, **labels)
    else:
        codes = {
            "missing_ranges": {"share": [-99]},
            "variable_value_labels": {"people": {7: "few"}},
        }
        coded = frame.fillna({"share": -99})
        pyreadstat.write_sav(coded, path, compress=name == "a.zsav", **labels, **codes)
    found = gv.read(path)
    pd.testing.assert_frame_equal(found, frame, check_dtype=False)
    assert found.attrs["variable_labels"] == {"share": "Share"}
    for broken in (name, "a.sas7bdat", "a.por"):
        with pytest.raises(gv.GeovcovError, match="whole and of that type"):
            gv.read(saved(tmp_path, TEXT, broken))


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_years_as_headers(name, tmp_path):
    frame = CLEAN[["town"]].join(pd.DataFrame(1.5, CLEAN.index, [1990, 2000, 2010]))
    (frame.to_csv if name == "a.csv" else frame.to_excel)(tmp_path / name, index=False)
    pd.testing.assert_frame_equal(gv.read(tmp_path / name), frame.rename(columns=str))


def test_a_repeated_name_matters_only_if_it_is_used(tmp_path):
    frame = towns(30)
    path = saved(tmp_path, frame.rename(columns={"c": "area", "z": "area"}).to_csv(index=False))
    assert gv.read(path)["area.2"].tolist() == frame.z.tolist()
    assert gv.fit("y ~ x", path, "bch").se()["x"] == approx(
        gv.fit("y ~ x", frame, "bch").se()["x"], rel=1e-9
    )
    with pytest.raises(gv.GeovcovError, match="Several columns are called area"):
        gv.fit("y ~ x + area", path, "bch")
    with pytest.raises(gv.GeovcovError, match=r"latitude could be lat\.1, lat\.2"):
        gv.fit("y ~ x", saved(tmp_path, frame.rename(columns={"c": "lat"}).to_csv()), "bch")


@pytest.mark.parametrize(
    "units",
    [
        ",persons,%,degrees",
        "(name),1000,(%),(°N)",
        ",,%,",
        ",-,-,-",
        "Town,People,Share,N\n,n,%,deg",
    ],
)
def test_a_row_of_units(units, tmp_path):
    with pytest.warns(gv.GeovcovWarning, match=r"Skipped line \d, which holds units"):
        found = gv.read(saved(tmp_path, "\n".join([HEAD, units, *ROWS])))
    pd.testing.assert_frame_equal(found, CLEAN)


@pytest.mark.filterwarnings("ignore::geovcov.GeovcovWarning")
@pytest.mark.parametrize("first", ["Paris,n/a,.,NA", "Paris,pending,pending,48.8", "Paris,$5,3%,"])
def test_an_odd_first_row_is_still_data(first, tmp_path):
    assert gv.read(saved(tmp_path, "\n".join([HEAD, first, *ROWS]))).town[0] == "Paris"


@pytest.mark.parametrize("codes", ["01 1 001 2 3", "1.1 1.10 1.2 2.1 2.10", "1E2 10E1 100 2E1 3E1"])
def test_codes_that_look_like_numbers_stay_distinct(codes, tmp_path):
    frame = towns(30).assign(code=codes.split() * 6)
    path = saved(tmp_path, frame.to_csv(index=False))
    with pytest.warns(gv.GeovcovWarning, match="read as text"):
        assert gv.read(path).code.tolist() == frame.code.tolist()
        assert gv.fit("y ~ x", path, "bch", clusters="code").spatial.details["clusters"] == 5
        assert list(gv.fit("y ~ code", path, "iid").coef().index) == ["Intercept", "code"]


def test_numbers_that_are_written_in_two_ways_stay_numbers(tmp_path):
    found = gv.read(saved(tmp_path, "fips,a,b\n01001,2,-1.5\n01003,2.0,1.50\n01001,2.00,1.5\n"))
    assert found.to_dict("list") == {
        "fips": [1001, 1003, 1001],
        "a": [2] * 3,
        "b": [-1.5, 1.5, 1.5],
    }


def test_a_stata_format_that_cannot_be_read(tmp_path):
    CLEAN.to_stata(tmp_path / "a.dta", version=118)
    content = (tmp_path / "a.dta").read_bytes().replace(b"<release>118", b"<release>122")
    with pytest.raises(gv.GeovcovError, match=r"format 122.*saveold"):
        gv.read(saved(tmp_path, content, "a.dta"))


@pytest.mark.filterwarnings("error")
def test_padded_shares_and_prices_are_numbers_and_dotted_dates_are_not(tmp_path):
    text = "share,price,day\n0.1,2.5,15.01.2020\n0.10,2.50,15.02.2020\n0.25,3,15.03.2020\n"
    found = gv.read(saved(tmp_path, text))
    assert found.share.tolist() == [0.1, 0.1, 0.25] and found.price.tolist() == [2.5, 2.5, 3]
    assert found.day[0] == "15.01.2020"
