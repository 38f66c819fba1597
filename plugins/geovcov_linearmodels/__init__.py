"""geovcov's plugin for linearmodels."""


def owns(fit: object) -> bool:
    return False
