"""The TLS files, loaded by Python so that a fault in them reads the same for both clients."""

import ssl

from ...stream.errors import ConfigError
from ..https import trusting
from .settings import Tls


def load_context(tls: Tls) -> ssl.SSLContext:
    try:
        context = trusting(tls.ca_file, strict=tls.verify_strict)
    except OSError as error:
        raise ConfigError(f"kafka.tls.ca_file {tls.ca_file} cannot be used: {error}") from None
    context.check_hostname = tls.verify_hostname
    if tls.cert_file:
        try:
            # Given no password at all, OpenSSL would prompt for one.
            context.load_cert_chain(tls.cert_file, tls.key_file, tls.key_password or "")
        except OSError as error:
            raise ConfigError(
                f"kafka.tls.cert_file {tls.cert_file} and key_file {tls.key_file} cannot be used: "
                f"{error}. They must be a PEM pair; an encrypted key needs its key_password."
            ) from None
    return context
