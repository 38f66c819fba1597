"""The public names of pyfixest that cannot use a spatial vcov, and so warn or refuse."""

RESAMPLING = {
    "wildboottest": "fit.spatial has the spatial p-value.",
    "ritest": "fit.randomize() is the spatial permutation test.",
    "plot_ritest": "fit.randomize().plot() is the spatial one.",
    "ccv": "fit.spatial has the spatial standard error.",
    "decompose": "only_coef=True leaves its intervals out.",
}
CORRECTIONS = dict.fromkeys(("rwolf", "wyoung"), "pf.bonferroni uses the spatial p-values.")
"""These, and the methods above, give pyfixest's own answer with a warning and a way out."""


REFUSED = (
    *("prepare_model_matrix", "demean", "to_array", "drop_multicol_vars", "wls_transform"),
    *("get_fit", "add_fixest_multi_context"),
)
"""The steps of estimation, which would leave the inference describing another fit."""
