"""geovcov's plugin for statsmodels."""


def owns(fit: object) -> bool:
    return False
