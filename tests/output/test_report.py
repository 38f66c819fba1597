"""The HTML report is self-contained, and escapes what the user wrote."""

import re

import pytest

import geovcov as gv
from samples import towns


def test_the_report_is_self_contained_and_escaped(tmp_path):
    name = "<script>alert(1)</script> $x$ &"
    frame = towns(60).assign(area=lambda f: f.region.map(lambda r: f"<img src=x{r}>"))
    design = gv.Design.from_arrays(
        frame.y.rename("<b>y"), frame[["x"]].set_axis([name], axis=1).assign(one=1), frame
    )
    path = gv.report(
        design, name, tmp_path / "page.html", draws=99, regions="area", methods=["hc1", "scpc"]
    )
    page = path.read_text("utf-8")
    assert not any(raw in page for raw in ("<script", "<b>y", "<img src=x"))
    assert "&lt;script&gt;alert(1)" in page and "Müller and Watson" in page
    assert re.findall(r'<img src="(.{10})', page) == ["data:image"] * 13
    assert "http" not in re.sub(r"base64,[^\"]*", "", page)
    with pytest.raises(gv.GeovcovError, match="folder does not exist"):
        gv.report(design, name, tmp_path / "absent" / "page.html")
