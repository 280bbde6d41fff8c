"""TLS for the HTTP API, from PEM files. What the files hold is never repeated in a message."""

import re
import ssl
from dataclasses import dataclass
from pathlib import Path
from typing import NoReturn

from refeed_optimizer.errors import InputError

_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[\sA-Za-z0-9+/=]+-----END CERTIFICATE-----")
_MISMATCHES = ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED")


@dataclass(frozen=True, slots=True)
class TlsFiles:
    certificate: Path
    key: Path


def server_context(files: TlsFiles) -> ssl.SSLContext:
    certificate, key = f"{files.certificate} (http.certificate)", f"{files.key} (http.key)"

    def refuse_passphrase() -> NoReturn:
        # OpenSSL would otherwise wait for someone to type it.
        raise InputError(
            f"{key} is encrypted, and a daemon has nobody to ask for the passphrase. "
            'Decrypt it with "openssl pkey -in OLD -out NEW", and let only the daemon\'s user read it.'
        )

    # OpenSSL does not say which of the two files it failed on, so each is tried alone first.
    _trusting(files.certificate, certificate)
    _read(files.key, key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_cert_chain(files.certificate, files.key, refuse_passphrase)
    except ssl.SSLError as error:
        if error.reason in _MISMATCHES:
            raise InputError(
                f"{key} is not the key of {certificate}. "
                "Give the key that it was made with, and put the server's certificate first in its file."
            ) from None
        if error.reason and error.reason.endswith(("TOO_SMALL", "TOO_WEAK")):
            raise InputError(f"{certificate} is too weak. Get one with SHA-256, and P-256 or 2048-bit RSA.") from None
        raise InputError(f'{key} holds no private key. Give a PEM file, with "BEGIN PRIVATE KEY" in it.') from None
    return context


def client_context(ca: Path | None) -> ssl.SSLContext:
    return _trusting(ca, f"{ca} (the CA)") if ca else ssl.create_default_context()


def _trusting(path: Path, place: str) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    try:
        context.load_verify_locations(cadata=b"\n".join(_CERTIFICATE.findall(_read(path, place))).decode())
    except InputError:
        raise
    except (ssl.SSLError, ValueError):
        raise InputError(f'{place} holds no certificate. Give a PEM file, with "BEGIN CERTIFICATE" in it.') from None
    return context


def _read(path: Path, place: str) -> bytes:
    try:
        if path.is_file():
            return path.read_bytes()
    except OSError as error:
        raise InputError(f"{place} cannot be read: {error.strerror}. Let this user read it.") from None
    raise InputError(f"{place} {'is not a file' if path.exists() else 'does not exist'}. Check its name and folder.")
