"""What a type checker, or an editor, sees from outside the project."""

import re
import subprocess
import sys

import geovcov as gv


def test_every_public_name_has_a_type(tmp_path):
    lines = ["import geovcov as gv", "reveal_type(gv.infer(None, 'matern'))", "gv.inferr"]
    lines += [f"reveal_type(gv.{name})" for name in gv.__all__]
    (tmp_path / "user.py").write_text("\n".join(lines))
    # The libraries are skipped only to save time.
    skipped = "numpy.*,scipy.*,pandas.*,matplotlib.*,numba.*,jinja2.*,pyarrow.*"
    (tmp_path / "mypy.ini").write_text(f"[mypy]\n[mypy-{skipped}]\nfollow_imports = skip\n")
    command = [sys.executable, "-m", "mypy", "user.py"]
    said = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    first, *others = re.findall(r'Revealed type is "(.*)"', said)
    assert first == "geovcov.core.inference.Inference" and 'no attribute "inferr"' in said
    assert len(others) == len(gv.__all__) and "Any" not in others
