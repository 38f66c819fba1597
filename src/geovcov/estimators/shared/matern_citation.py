"""What a paper says of a fitted covariance."""

from geovcov.core.account import Sentences
from geovcov.core.inference import Inference
from geovcov.utils.bibliography import joined
from geovcov.utils.prose import figure, see


def fitted_by(found: Inference) -> str:
    if found.options.get("likelihood") == "reml":
        return f"restricted maximum likelihood {see('patterson1971')}"
    return "maximum likelihood"


def fitted_parameters(found: Inference) -> Sentences:
    """A bare influence has a fit for each term, and so no figures."""
    details, options = found.details, found.options
    words = {"smoothness": "smoothness", "range": "range", "structure": "spatial share"}
    fixed = [word for name, word in words.items() if options[name] is not None]
    if not details.get("structure"):  # then nothing has a smoothness
        fixed = [word for word in fixed if word != "smoothness"]
    if options["autocorrelation"] is not None:
        fixed.append(f"autocorrelation ({options['autocorrelation']:g})")
    held = f"The {joined(fixed)} {'were' if len(fixed) > 1 else 'was'} set in advance."
    figures = ""
    if details.get("structure"):
        figures = (
            f"Its spatial part accounts for {figure(details['structure'], percent=True)} of the "
            f"variance, with smoothness {figure(details['smoothness'])} and an effective range of "
            f"{found.account.length(details['effective_range'])}."
        )
    elif "structure" in details:
        figures = "The fitted covariance has no part that decays with distance."
    return [figures, held if fixed else ""]
