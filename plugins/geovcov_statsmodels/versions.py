"""Which releases of statsmodels this plugin knows."""

from geovcov.hosts.patching import Host

HOST = Host("statsmodels", "0.15", "2")
owns = HOST.owns
