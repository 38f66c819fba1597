"""Lets search work when the site is opened from the file system.

A browser then loads scripts, but neither JSON nor a worker, so both are written as scripts.
"""

import json
from pathlib import Path

_WORKER = """if (location.protocol === "file:") {
  const code = URL.createObjectURL(new Blob([%s]));
  window.Worker = class extends Worker { constructor() { super(code); } };
}
"""


def on_post_build(config):
    site = Path(config.site_dir)
    index = (site / "search/search_index.json").read_text("utf-8")
    (site / "search/search_index.js").write_text(f"var __index = {index}", "utf-8")
    (worker,) = site.glob("assets/javascripts/workers/search.*.js")
    script = _WORKER % json.dumps(worker.read_text("utf-8"))
    (site / "search/from-files.js").write_text(script, "utf-8")
