"""Which releases of linearmodels keep their internals where this plugin looks for them."""

from functools import partial

from geovcov.hosts.patching import Host

HOST = Host("linearmodels", "7.1", "8")
owns = HOST.owns
install = partial(HOST.patch_on_import, "geovcov_linearmodels.patches")
