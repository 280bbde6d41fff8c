"""Making an application's certificate, and telling what one says."""

import os
from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from ipaddress import ip_address
from pathlib import Path

import structlog
from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import BestAvailableEncryption, Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

SIMULATOR_URI = "urn:refeed:simulator"
KEY_BITS = range(2048, 4097)  # What the modern policies allow.
_WARNING = timedelta(days=30)
_CLOCK_SKEW = timedelta(days=1)

_log = structlog.get_logger()


def new_key() -> rsa.RSAPrivateKey:
    return rsa.generate_private_key(65537, KEY_BITS[0])


def self_signed(key: rsa.RSAPrivateKey, name: str, uri: str, hosts: Sequence[str], days: int) -> x509.Certificate:
    """With the extensions that OPC UA's Part 6 asks for."""
    subject = x509.Name(
        [x509.NameAttribute(NameOID.ORGANIZATION_NAME, "Refeed"), x509.NameAttribute(NameOID.COMMON_NAME, name[:64])]
    )
    now, public = datetime.now(UTC), key.public_key()
    usage = x509.KeyUsage(
        digital_signature=True,
        content_commitment=True,
        key_encipherment=True,
        data_encipherment=True,
        key_cert_sign=True,
        key_agreement=False,
        crl_sign=False,
        encipher_only=False,
        decipher_only=False,
    )
    serial = x509.random_serial_number()
    return (
        x509.CertificateBuilder(subject, subject, public, serial, now - _CLOCK_SKEW, now + timedelta(days=days))
        .add_extension(x509.SubjectAlternativeName([x509.UniformResourceIdentifier(uri), *map(_host, hosts)]), False)
        .add_extension(x509.BasicConstraints(ca=False, path_length=None), True)
        .add_extension(usage, True)
        .add_extension(x509.ExtendedKeyUsage([ExtendedKeyUsageOID.CLIENT_AUTH, ExtendedKeyUsageOID.SERVER_AUTH]), False)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public), False)
        .add_extension(x509.AuthorityKeyIdentifier.from_issuer_public_key(public), False)
        .sign(key, hashes.SHA256())
    )


def save_key(path: Path, key: rsa.RSAPrivateKey, password: str | None = None) -> None:
    encryption = BestAvailableEncryption(password.encode()) if password else NoEncryption()
    _create(path, key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, encryption), 0o600)


def save_certificate(path: Path, certificate: x509.Certificate) -> None:
    _create(path, certificate.public_bytes(Encoding.DER if path.suffix.lower() == ".der" else Encoding.PEM), 0o644)


def _create(path: Path, content: bytes, mode: int) -> None:
    """Never replaces a file, and leaves no half of one."""
    path.parent.mkdir(parents=True, exist_ok=True)
    with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode), "wb") as file:
        try:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        except OSError:
            path.unlink()
            raise


def fingerprint(certificate: x509.Certificate) -> str:
    """Most servers show only the SHA-1 thumbprint."""
    sha256, sha1 = (certificate.fingerprint(each).hex().upper() for each in (hashes.SHA256(), hashes.SHA1()))
    return f"SHA-256 {sha256}, thumbprint {sha1}"


def uris_of(certificate: x509.Certificate) -> list[str]:
    return [name.value for name in _names(certificate) if isinstance(name, x509.UniformResourceIdentifier)]


def hosts_of(certificate: x509.Certificate) -> list[str]:
    return [str(name.value).lower() for name in _names(certificate) if isinstance(name, x509.DNSName | x509.IPAddress)]


def is_simulated(certificate: x509.Certificate) -> bool:
    return SIMULATOR_URI in uris_of(certificate)


def flaw_of(certificate: x509.Certificate) -> str | None:
    """Completes "The certificate ..."."""
    now, key = datetime.now(UTC), certificate.public_key()
    if now > certificate.not_valid_after_utc:
        return f"expired on {certificate.not_valid_after_utc:%Y-%m-%d}"
    if now < certificate.not_valid_before_utc:
        return f"is not valid until {certificate.not_valid_before_utc:%Y-%m-%d %H:%M} UTC"
    if not isinstance(key, rsa.RSAPublicKey) or key.key_size not in KEY_BITS:
        return f"has no RSA key of {KEY_BITS[0]} to {KEY_BITS[-1]} bits"
    return None


def warn_of_expiry(link: str, whose: str, certificate: x509.Certificate) -> None:
    if certificate.not_valid_after_utc - datetime.now(UTC) < _WARNING:
        _log.warning("certificate_expires", link=link, whose=whose, on=f"{certificate.not_valid_after_utc:%Y-%m-%d}")


def _names(certificate: x509.Certificate) -> list[x509.GeneralName]:
    try:
        return list(certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value)
    except (x509.ExtensionNotFound, x509.DuplicateExtension, x509.UnsupportedGeneralNameType, ValueError):
        # Any extension that the library dislikes hides them all. A certificate that is pinned needs no names.
        return []


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ip_address(host))
    except ValueError:
        return x509.DNSName(host.encode("idna").decode())
