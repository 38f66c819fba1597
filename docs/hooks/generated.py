"""What only the site has: the paper's PDF, the example data, and the reference's generated parts.

In a page, `<!-- site: TEXT -->` becomes TEXT, and `<!-- generated: NAME -->` becomes what the
function of that name returns. Both are hidden when the page is read as a plain file.
"""

import posixpath
import re
import runpy
import tempfile
from dataclasses import fields
from pathlib import Path

from mkdocs.structure.files import File

from geovcov.cli.app import build_app
from geovcov.cli.shared import ModelFlags
from geovcov.output.methods import traits
from geovcov.pipeline import registry

DOCS = Path(__file__).parents[1]
PAPER, DATA = "paper/geovcov.pdf", "example-data"


def on_files(files, config):
    with tempfile.TemporaryDirectory() as name:
        built = Path(name)
        (built / PAPER).parent.mkdir()
        (built / DATA).mkdir()
        runpy.run_path(DOCS / "paper/build.py")["build"](built / PAPER)
        runpy.run_path(DOCS / "example_data.py")["write"](built / DATA)
        for path in sorted(built.rglob("*.*")):
            uri = path.relative_to(built).as_posix()
            files.append(File.generated(config, uri, content=path.read_bytes()))


def on_page_markdown(markdown, page, files, **_):
    parts = {
        "command_line": command_line,
        "options": options,
        "example_files": lambda: example_files(page, files),
    }
    markdown = re.sub(r"^<!-- generated: (\w+) -->$", lambda m: parts[m[1]](), markdown, flags=re.M)
    markdown = re.sub(r"(?<!`)<!-- site: (.*?) -->", r"\1", markdown, flags=re.S)
    # In a table GitHub needs the bar escaped even in code, where Python-Markdown would show that.
    return re.sub(r"^\|.*", _bars_in_code, markdown, flags=re.M)


def _bars_in_code(row):
    return re.sub(r"`[^`]*`", lambda code: code[0].replace(r"\|", "|"), row[0])


def example_files(page, files):
    folder = posixpath.dirname(page.file.src_uri) or "."
    return "".join(
        f"- [`{posixpath.basename(uri)}`]({posixpath.relpath(uri, folder)}){{ download }}\n"
        for uri in files.src_uris
        if uri.startswith(f"{DATA}/")
    )


def options():
    table = runpy.run_path(DOCS / "options.py")["table"]
    parts = ["## Location and time", table("location")]
    for method in registry.default_first():
        facts = "".join(f"- **{title}:** {text}\n" for title, text in traits(method).items())
        parts += [f"## {method.name}", f"{method.summary}.", facts, table(method.name)]
    return "\n\n".join([*parts, "## The basis of detrend", table("basis")])


def command_line():
    """Each command's help, with the flags that describe the model listed only once."""
    text = build_app().generate_docs(output_format="markdown").replace(" -m mkdocs", "")
    text = re.sub(r" \*\[default: (\(\)|False)\]\*", "", text[text.index("## geovcov ") :])
    text = re.sub(r"^\*\*(Arguments|Parameters)\*\*:\n", "", text, flags=re.M)
    model = re.compile(rf"^\* `--(?:{'|'.join(f.name for f in fields(ModelFlags))}) .*\n", re.M)
    once = "".join(dict.fromkeys(model.findall(text)))
    return f"## Flags of every command that reads a file\n\n{once}\n{model.sub('', text)}"
