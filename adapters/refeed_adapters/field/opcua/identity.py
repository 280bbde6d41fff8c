"""Who Refeed is to a server: the application, and the user."""

from dataclasses import dataclass, field

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import rsa

from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.certificates import flaw_of, uris_of
from refeed_adapters.field.opcua.files import about, path_of, read_certificates, read_key, read_password
from refeed_adapters.field.opcua.options import Source
from refeed_optimizer.errors import InputError

_MAKE_ONE = 'Run "refeed certificate SITE.toml" to make the key and the certificate, or correct the path.'
_ASK_FOR_ONE = "Give the path of the file that the server's administrator issued."


@dataclass(frozen=True, slots=True)
class KeyPair:
    certificate: x509.Certificate
    issuers: list[x509.Certificate]
    key: rsa.RSAPrivateKey = field(repr=False)


@dataclass(frozen=True, slots=True)
class Identity:
    application: KeyPair
    user: str | None
    password: str | None = field(repr=False)
    user_keys: KeyPair | None


def read_identity(link: LinkSettings) -> Identity:
    """Of a secured link. Raises InputError."""
    options, user_keys = link.opcua, None
    application = read_application(link)
    if options.user_certificate:
        user_keys = _key_pair(link, "user_", options.user_certificate, options.user_key, _ASK_FOR_ONE)
    return Identity(application, options.user, _password(link, "password", options.password), user_keys)


def read_application(link: LinkSettings) -> KeyPair:
    pair = _key_pair(link, "", link.opcua.certificate, link.opcua.key, _MAKE_ONE)
    with about(link, "certificate"):
        if not uris_of(pair.certificate):
            raise InputError(f"it has no application URI among its alternative names. {_MAKE_ONE}")
    return pair


def _password(link: LinkSettings, key: str, source: Source | None) -> str | None:
    with about(link, key):
        return read_password(source) if source else None


def _key_pair(link: LinkSettings, prefix: str, public: Source | None, private: Source | None, remedy: str) -> KeyPair:
    with about(link, f"{prefix}certificate"):
        if not public or not private:
            raise InputError(f"give both {prefix}certificate and {prefix}key.")
        certificate, *issuers = read_certificates(path := path_of(public), remedy)
        if flaw := flaw_of(certificate):
            raise InputError(f"{path} {flaw}. Check the clock, or move the file away. {remedy}")
    password = _password(link, "key_password", link.opcua.key_password)
    with about(link, f"{prefix}key"):
        key = read_key(private, password, remedy)
        if key.public_key() != certificate.public_key():
            raise InputError(f"this is not the key of {path}. Give the two that were made together.")
    return KeyPair(certificate, issuers, key)
