"""Whether a server is the one that the site means."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

import structlog
from cryptography import x509
from cryptography.x509 import verification

from refeed_adapters.field.addresses import is_loopback
from refeed_adapters.field.connection import describe
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua.certificates import flaw_of, hosts_of, is_simulated, uris_of
from refeed_adapters.field.opcua.files import about, certificates_in, read_certificates, read_file, revocation_lists_in
from refeed_optimizer.errors import InputError

_SUFFIXES = (".pem", ".der", ".crt", ".cer", ".crl")
_FETCH = 'Copy the certificate there from the server. For a simulated field, start "refeed simulate" first.'

_log = structlog.get_logger()


@dataclass(frozen=True, slots=True)
class Trust:
    pinned: Sequence[x509.Certificate] = ()
    authorities: Sequence[x509.Certificate] = ()
    revocations: Sequence[x509.CertificateRevocationList] = ()

    def objection(self, chain: Sequence[x509.Certificate], host: str, application_uri: str | None) -> str | None:
        """Completes "The server's certificate ..."."""
        certificate = chain[0]
        is_pinned = certificate in self.pinned
        if not is_pinned and not self.authorities:
            return "is not the one in server_certificate"
        if is_simulated(certificate) and not is_loopback(host):
            return "is a simulator's, which is trusted on loopback only"
        if flaw := flaw_of(certificate):
            return flaw
        if is_pinned:
            return None
        if fault := self._chain_fault(chain):
            return fault
        if application_uri not in uris_of(certificate):
            return f"is not for the application {application_uri!r} that the server says it is"
        if host.lower() not in hosts_of(certificate):
            return f"is for the hosts {hosts_of(certificate)}, and not for {host}"
        return None

    def warn_of_old_lists(self, link: str) -> None:
        for each in self.revocations:
            if each.next_update_utc and each.next_update_utc < datetime.now(UTC):
                _log.warning("revocation_list_outdated", link=link, issuer=each.issuer.rfc4514_string())

    def _chain_fault(self, offered: Sequence[x509.Certificate]) -> str | None:
        # The library's own profile is the web's, which OPC UA's certificates do not follow.
        anything = verification.ExtensionPolicy.permit_all()
        issuers = anything.require_present(x509.BasicConstraints, verification.Criticality.AGNOSTIC, _is_authority)
        # An intermediate authority in the folder counts only through its root, whose list may revoke it.
        roots = [each for each in self.authorities if not self._has_issuer(each)]
        if not roots:
            return "has no trusted root"
        builder = verification.PolicyBuilder().extension_policies(ca_policy=issuers, ee_policy=anything)
        verifier = builder.store(verification.Store(roots)).build_client_verifier()
        try:
            chain = verifier.verify(offered[0], [*offered[1:], *self.authorities]).chain
        except verification.VerificationError:
            return f"is from {offered[0].issuer.rfc4514_string()!r}, which is no valid authority in trust"
        for certificate, issuer in pairwise(chain):
            lists = [each for each in self.revocations if each.issuer == issuer.subject]
            signed = [each for each in lists if each.is_signature_valid(issuer.public_key())]  # type: ignore[arg-type]
            if lists and not signed:
                return "cannot be checked, as its authority did not sign the revocation list"
            for each in signed:
                if each.get_revoked_certificate_by_serial_number(certificate.serial_number) is not None:
                    return "has been revoked" if certificate == chain[0] else "is from a revoked authority"
        return None

    def _has_issuer(self, certificate: x509.Certificate) -> bool:
        is_root = certificate.issuer == certificate.subject
        return not is_root and any(each.subject == certificate.issuer for each in self.authorities)


def read_trust(link: LinkSettings) -> Trust:
    """Of a secured link. Raises InputError."""
    with about(link, "server_certificate"):
        pinned = [read_certificates(path, _FETCH)[0] for path in link.opcua.server_certificates]
        if link.opcua.trust is None:
            if not pinned:
                raise InputError("this is missing. Give the path of the server's certificate.")
            return Trust(pinned)
    with about(link, "trust"):
        authorities: list[x509.Certificate] = []
        revocations: list[x509.CertificateRevocationList] = []
        for path in trust_files(link.opcua.trust):
            content = read_file(path, _FETCH)
            certificates, lists = certificates_in(content), revocation_lists_in(content)
            if not certificates and not lists:
                raise InputError(f"{path} holds no certificate and no revocation list. Replace it, or take it away.")
            authorities += certificates
            revocations += lists
        if not authorities:
            raise InputError(f"{link.opcua.trust} holds no certificate. Copy the authority's there.")
    return Trust(pinned, authorities, revocations)


def trust_files(path: Path) -> list[Path]:
    """Not those in subfolders: a server's own store keeps its rejected certificates in one."""
    try:
        if not path.is_dir():
            return [path]
        return sorted(each for each in path.iterdir() if each.suffix.lower() in _SUFFIXES and each.name[0] != ".")
    except OSError as error:
        raise InputError(f"{path} cannot be read ({describe(error)}). Let Refeed's user read it.") from None


def _is_authority(_policy: object, _certificate: x509.Certificate, constraints: x509.BasicConstraints) -> None:
    if not constraints.ca:
        raise ValueError("no authority")
