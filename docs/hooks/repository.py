"""Copies into the site each file of the repository that a page links to, and points the link there.

So a link such as ../benchmarks/speed.py works both among the plain files and on the site.
"""

import posixpath
import re
from functools import partial
from pathlib import Path

from mkdocs.structure.files import File

ROOT = Path(__file__).parents[2]
_CODE_OR_LINK = re.compile(r"^```.*?^```|(?<=\]\()([\w./-]+)(?=[#)])", re.S | re.M)
_AS_THEY_ARE = {".bib", ".pdf", ".png", ".svg"}
_UNSEARCHED = "---\nsearch: {exclude: true}\n---\n"


def on_files(files, config):
    waiting = [(file, ROOT / "docs" / file.src_uri) for file in files.documentation_pages()]
    site = {ROOT / "docs" / file.src_uri: file for file in files if file.inclusion.is_included()}

    def relinked(found, page, source):
        target = Path(posixpath.normpath(source.parent / found[1])) if found[1] else None
        if not (target and target.exists() and target.is_relative_to(ROOT)):
            return found[0]  # MkDocs reports it if it is broken
        if target not in site:
            site[target] = _copy(target, config)
            files.append(site[target])
            if target.suffix == ".md" or target.is_dir():
                waiting.append((site[target], target / "index.md" if target.is_dir() else target))
        return posixpath.relpath(site[target].src_uri, posixpath.dirname(page.src_uri) or ".")

    while waiting:
        page, source = waiting.pop()
        text = page.content_string
        page.content_string = _CODE_OR_LINK.sub(partial(relinked, page=page, source=source), text)


def _copy(path, config):
    name = path.relative_to(ROOT).as_posix()
    if path.suffix in _AS_THEY_ARE:
        return File.generated(config, f"repository/{name}", abs_src_path=str(path))
    if path.suffix == ".md":
        return File.generated(config, f"repository/{name}", content=path.read_text("utf-8"))
    if path.is_dir():
        inside = sorted(one.name for one in path.glob("[!.]*") if one.is_file())
        body = "".join(f"- [`{one}`]({one})\n" for one in inside)
    else:
        body = f"````{path.suffix[1:]}\n{path.read_text('utf-8')}````\n"
    return File.generated(
        config, f"repository/{name}.md", content=f"{_UNSEARCHED}# {name}\n\n{body}"
    )
