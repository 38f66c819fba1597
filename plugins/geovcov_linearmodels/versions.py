"""Which releases of linearmodels keep their internals where this plugin looks for them."""

from geovcov.hosts.patching import Host

HOST = Host("linearmodels", "7.1", "8")
