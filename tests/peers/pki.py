"""Keys, certificates and revocation lists for tests, made without the product's help."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from ipaddress import ip_address

from cryptography import x509
from cryptography.hazmat.primitives import hashes
from cryptography.hazmat.primitives.asymmetric import rsa
from cryptography.hazmat.primitives.serialization import Encoding, NoEncryption, PrivateFormat
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID


@cache
def key_of(name):
    return rsa.generate_private_key(65537, 2048)


@dataclass(frozen=True)
class Party:
    certificate: x509.Certificate
    key: rsa.RSAPrivateKey

    @property
    def pem(self):
        return self.certificate.public_bytes(Encoding.PEM)

    @property
    def der(self):
        return self.certificate.public_bytes(Encoding.DER)

    @property
    def key_pem(self):
        return self.key.private_bytes(Encoding.PEM, PrivateFormat.PKCS8, NoEncryption())

    def revoking(self, *parties):
        """Its revocation list, as PEM."""
        now = datetime.now(UTC)
        builder = x509.CertificateRevocationListBuilder(self.certificate.subject, now, now + timedelta(days=7))
        for each in parties:
            entry = x509.RevokedCertificateBuilder(each.certificate.serial_number, now)
            builder = builder.add_revoked_certificate(entry.build())
        return builder.sign(self.key, hashes.SHA256()).public_bytes(Encoding.PEM)


@cache
def party(name, *, issuer=None, is_ca=False, days=(-1, 365), host="127.0.0.1", key=None):
    """Its application URI is urn:test:NAME. `days` are those from now between which it is valid."""
    own_key = key_of(key or name)
    subject = x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])
    start, end = (datetime.now(UTC) + timedelta(days=each) for each in days)
    signer, signer_name = (issuer.key, issuer.certificate.subject) if issuer else (own_key, subject)
    serial = x509.random_serial_number()
    signs = is_ca or not issuer
    names = [x509.UniformResourceIdentifier(f"urn:test:{name}"), x509.IPAddress(ip_address(host))]
    builder = x509.CertificateBuilder(signer_name, subject, own_key.public_key(), serial, start, end)
    for extension in (
        x509.BasicConstraints(is_ca, None),
        x509.KeyUsage(True, True, True, True, False, signs, is_ca, False, False),
        x509.SubjectKeyIdentifier.from_public_key(own_key.public_key()),
        x509.AuthorityKeyIdentifier.from_issuer_public_key(signer.public_key()),
        x509.SubjectAlternativeName(names),
        *([] if is_ca else [x509.ExtendedKeyUsage([ExtendedKeyUsageOID.SERVER_AUTH, ExtendedKeyUsageOID.CLIENT_AUTH])]),
    ):
        builder = builder.add_extension(extension, critical=False)
    return Party(builder.sign(signer, hashes.SHA256()), own_key)
