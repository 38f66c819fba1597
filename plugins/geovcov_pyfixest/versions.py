"""Which releases of pyfixest keep their internals where this plugin looks for them."""

from functools import partial

from geovcov.hosts.patching import Host

HOST = Host("pyfixest", "0.50.1", "0.70")
owns = HOST.owns
install = partial(HOST.patch_on_import, "geovcov_pyfixest.patches")
