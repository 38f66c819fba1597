"""Which releases of pyfixest keep their internals where this plugin looks for them."""

from geovcov.hosts.patching import Host

HOST = Host("pyfixest", "0.50.1", "0.70")
