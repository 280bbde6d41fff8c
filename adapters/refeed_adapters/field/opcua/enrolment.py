"""Makes the key and the certificate by which a server knows Refeed."""

import re
import socket
from dataclasses import dataclass
from pathlib import Path

from refeed_adapters.field.connection import describe
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua import certificates
from refeed_adapters.field.opcua.files import about, path_of, read_key, read_password
from refeed_adapters.field.opcua.identity import read_application
from refeed_optimizer.errors import InputError


@dataclass(frozen=True, slots=True, kw_only=True)
class Enrolment:
    certificate_file: Path
    made: tuple[Path, ...]
    uri: str
    fingerprint: str
    last_day: str


def enrol(link: LinkSettings, *, host: str | None, days: int) -> Enrolment:
    """Makes whichever of the two files is missing, and never replaces one. Raises InputError."""
    options, made = link.opcua, []
    assert options.certificate
    assert options.key
    host = host or socket.gethostname()
    if not re.fullmatch(r"[\w:-]{1,63}(\.[\w-]{1,63})*", host, re.ASCII):
        raise InputError(f'"{host}" is no host name. Give this machine\'s name or address with --host.')
    with about(link, "certificate"):
        certificate_file = path_of(options.certificate)
    if not certificate_file.exists():
        with about(link, "key_password"):
            password = read_password(options.key_password) if options.key_password else None
        try:
            with about(link, "key"):
                if not (key_file := path_of(options.key)).exists():
                    certificates.save_key(key_file, certificates.new_key(), password)
                    made.append(key_file)
                key = read_key(options.key, password, "Correct the path.")
            certificate = certificates.self_signed(key, f"Refeed@{host}", f"urn:{host}:refeed", [host], days)
            certificates.save_certificate(certificate_file, certificate)
        except OSError as error:
            raise InputError(
                f"{error.filename or certificate_file} cannot be written ({describe(error)}). "
                "Run this as a user who may write there."
            ) from None
        made.append(certificate_file)
    certificate = read_application(link).certificate
    return Enrolment(
        certificate_file=certificate_file,
        made=tuple(made),
        uri=certificates.uris_of(certificate)[0],
        fingerprint=certificates.fingerprint(certificate),
        last_day=f"{certificate.not_valid_after_utc:%Y-%m-%d}",
    )
