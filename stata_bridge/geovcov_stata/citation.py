"""geovcov cite. The paragraph is kept in e(), so it needs no data and outlasts estimates store."""

from geovcov.core.inference import Inference
from geovcov.errors import GeovcovError
from geovcov.output.citation.cite import Citation
from geovcov_stata import grammar, memory, options, output


def macros(inference: Inference) -> dict[str, str]:
    found = Citation.of(inference)
    return {"cite": found.text, "cite_keys": " ".join(found.keys), "cite_version": found.version}


def is_asked(line: str) -> bool:
    """An outcome called cite keeps its meaning, and the subcommand is then _cite."""
    verb = (grammar.words(grammar.CommandLine.read(line).anything) or [""])[0]
    return verb in ("cite", "_cite") and verb not in memory.variables()


def shown(line: str) -> str:
    typed = grammar.CommandLine.read(line)
    formats = {"bibtex": 3, "latex": 3}
    given = options.resolve(grammar.split_options(typed.options), "geovcov cite", (), formats)
    if len(grammar.words(typed.anything)) > 1 or typed.condition or typed.span or typed.weight:
        raise GeovcovError(
            "geovcov cite describes the last estimates, and takes only bibtex and latex."
        )
    if memory.macro("cmd") != "geovcov" or not memory.macro("cite"):
        raise GeovcovError(
            "geovcov cite follows estimates that have one of geovcov's standard errors. Type "
            "geovcov, or geovcov with a vce() such as vce(scpc), and then geovcov cite."
        )
    keys = memory.macro("cite_keys").split()
    found = Citation(memory.macro("cite"), keys, memory.macro("cite_version"))
    return "\n".join(_written(found, format) for format in given or ["text"])


def _written(found: Citation, format: str) -> str:
    if format == "bibtex":
        return found.written(format)
    paragraphs = found.written(format).split("\n\n")
    return "\n" + "\n\n".join("\n".join(output.wrapped(text)) for text in paragraphs)
