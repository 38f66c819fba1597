"""Standard errors that survive spatial correlation.

Importing geovcov adds its methods to pyfixest and linearmodels, in either import order.
"""

import lazy_loader as _lazy_loader

from geovcov.hosts.discovery import install_hosts as _install_hosts

__version__ = "0.2.0"

# The public names are in __init__.pyi, and are loaded on first use.
__getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__name__, __file__)

_install_hosts()
