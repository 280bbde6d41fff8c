"""Secrets, keys, certificates and revocation lists, as people save them. No message repeats a secret."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import load_der_private_key, load_pem_private_key

from refeed_adapters.field.connection import describe
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.options import Source
from refeed_optimizer.errors import InputError

_LARGEST_BYTES = 16 << 20
_PEM = b"-----BEGIN "
_PEM_LIST = re.compile(rb"-----BEGIN X509 CRL-----.+?-----END X509 CRL-----", re.DOTALL)
_UTF_16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)


@contextmanager
def about(link: LinkSettings, key: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        file = f"{link.opcua.site_file}, " if link.opcua.site_file else ""
        raise InputError(f"{file}links.{link.name}.{key}: {error}") from None


def path_of(source: Source) -> Path:
    if source.credential is None:
        return source.folder / source.typed
    if not (folder := os.environ.get("CREDENTIALS_DIRECTORY")):
        raise InputError(
            "it names a systemd credential, and this process was given none. "
            "Add LoadCredential= to the unit, or set CREDENTIALS_DIRECTORY to the folder that holds the file."
        )
    return Path(folder) / source.credential


def read_file(path: Path, remedy: str, *, named: str = "") -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(_LARGEST_BYTES + 1)
    except OSError as error:
        advice = "Let Refeed's user read it." if isinstance(error, PermissionError) else remedy
        raise InputError(f"{named or path} cannot be read ({describe(error)}). {advice}") from None
    if len(content) > _LARGEST_BYTES:
        raise InputError(f"{named or path} is far too large. {remedy}")
    return content


def read_secret(source: Source, remedy: str) -> bytes:
    if source.credential is not None:
        remedy = f"Add LoadCredential={source.credential}:FILE to the unit."
    return read_file(path_of(source), remedy, named="the file that it names")


def read_password(source: Source) -> str:
    content = read_secret(source, 'Give the path of a file that holds the password, or "credential:NAME".')
    try:
        password = content.decode("utf-16" if content.startswith(_UTF_16) else "utf-8-sig").rstrip("\r\n")
    except UnicodeError:
        raise InputError("the file is not UTF-8 text. Save it as UTF-8.") from None
    if "\0" in password:
        raise InputError("the file is not UTF-8 text. Save it as UTF-8.")
    if not password or "\n" in password or "\r" in password:
        raise InputError(f"the file {'has several lines' if password else 'is empty'}. Put only the password in it.")
    return password


def read_key(source: Source, password: str | None, remedy: str) -> rsa.RSAPrivateKey:
    content = _plain(read_secret(source, remedy))
    load = load_pem_private_key if _PEM in content else load_der_private_key
    try:
        try:
            key = load(content, None)
        except TypeError:
            if password is None:
                raise InputError("the key is encrypted. Give key_password, the file with its password.") from None
            try:
                key = load(content, password.encode())
            except ValueError:
                raise InputError("key_password does not open the key. Correct the password in its file.") from None
    except InputError:
        raise
    except (ValueError, UnsupportedAlgorithm):
        raise InputError("the file holds no private key. Give one in PEM or DER; unpack a .pfx file first.") from None
    if not isinstance(key, rsa.RSAPrivateKey):
        raise InputError("the key is not an RSA key. Give one that is.")
    return key


def read_certificates(path: Path, remedy: str) -> list[x509.Certificate]:
    """The first is the holder's own. Any others are its issuers'."""
    if found := certificates_in(read_file(path, remedy)):
        return found
    raise InputError(f"{path} holds no certificate. Give one in PEM or DER.")


def certificates_in(content: bytes) -> list[x509.Certificate]:
    content = _plain(content)
    try:
        if content.startswith(b"\x30\x82"):
            found = [x509.load_der_x509_certificate(each) for each in _der_items(content)]
        else:
            found = x509.load_pem_x509_certificates(content)
        for certificate in found:
            certificate.public_key()  # It is parsed only on demand.
    except (ValueError, UnsupportedAlgorithm, x509.InvalidVersion):
        return []
    return found


def revocation_lists_in(content: bytes) -> list[x509.CertificateRevocationList]:
    content = _plain(content)
    if _PEM not in content:
        with suppress(ValueError):
            return [x509.load_der_x509_crl(content)]
    try:
        return [x509.load_pem_x509_crl(each) for each in _PEM_LIST.findall(content)]
    except ValueError:
        raise InputError("a revocation list is damaged. Fetch it again from its authority.") from None


def _der_items(content: bytes) -> Iterator[bytes]:
    """OPC UA sends a chain as one certificate after another."""
    while content.strip():
        size = 4 + int.from_bytes(content[2:4])
        yield content[:size]
        content = content[size:]


def _plain(content: bytes) -> bytes:
    if content.startswith(_UTF_16):
        return content.decode("utf-16", "replace").encode()
    return content.removeprefix(codecs.BOM_UTF8)
