"""The simulated server's certificate. It goes only where a site trusts no real server."""

from collections.abc import Iterable
from pathlib import Path

from refeed_adapters.field.addresses import endpoint_of
from refeed_adapters.field.connection import describe
from refeed_adapters.field.link import LinkSettings
from refeed_adapters.field.opcua import certificates
from refeed_adapters.field.opcua.files import certificates_in, read_file, read_key
from refeed_adapters.field.opcua.identity import KeyPair
from refeed_adapters.field.opcua.options import Source
from refeed_adapters.field.opcua.trust import trust_files
from refeed_optimizer.errors import InputError

_DAYS = 3650
_REMOVE = "Remove the file, and the simulation makes another."


def simulator_keys(links: Iterable[LinkSettings]) -> KeyPair:
    """For the secured links that share a server. The key is kept, so that a daemon outlasts a new simulation."""
    places: list[Path] = []
    hosts = {"localhost", "127.0.0.1", "::1"}
    for link in links:
        places += _places(link)
        hosts |= {endpoint_of(link)[1], *([link.opcua.standby.host] if link.opcua.standby else [])}
    try:
        return _keys_at(list(dict.fromkeys(places)), sorted(hosts))
    except OSError as error:
        raise InputError(
            f"The simulated server cannot keep its certificate in {error.filename or places[0]} ({describe(error)}). "
            "Simulate a copy of the site, in a folder that you may write to."
        ) from None


def _places(link: LinkSettings) -> list[Path]:
    places, trust = list(link.opcua.server_certificates), link.opcua.trust
    for path in (*places, *(trust_files(trust) if trust else ())):
        if path.exists():
            found = certificates_in(read_file(path, _REMOVE))
            if not found or not all(map(certificates.is_simulated, found)):
                raise InputError(
                    f'Link "{link.name}" trusts {path}, which is not a simulated server\'s. Simulate a copy of the '
                    "site file whose server_certificate or trust names a file that does not exist yet."
                )
    if trust:
        places.append(trust / "simulator.der" if trust.is_dir() or not trust.suffix else trust)
    return places


def _keys_at(places: list[Path], hosts: list[str]) -> KeyPair:
    present = [place for place in places if place.exists()]
    homes = [place for place in present if _key_file(place).exists()] or present or places
    key_file = _key_file(homes[0])
    if not key_file.exists():
        if present:
            raise InputError(f"{present[0]} is a simulated server's, whose key {key_file} is gone. {_REMOVE}")
        certificates.save_key(key_file, certificates.new_key())
    try:
        key = read_key(Source(key_file.name, key_file.parent), None, _REMOVE)
    except InputError:
        raise InputError(f"{key_file} is no key that can be read. Remove it and {homes[0]}.") from None
    kept = [certificates_in(read_file(place, _REMOVE))[0] for place in present]
    name = "Refeed simulated field"
    certificate = kept[0] if kept else certificates.self_signed(key, name, certificates.SIMULATOR_URI, hosts, _DAYS)
    for place, each in zip(present, kept, strict=True):
        if each != certificate or each.public_key() != key.public_key() or certificates.flaw_of(each):
            raise InputError(f"{place} is from another simulation, or out of date. {_REMOVE}")
    for place in places:
        if place not in present:
            certificates.save_certificate(place, certificate)
    return KeyPair(certificate, [], key)


def _key_file(place: Path) -> Path:
    return place.with_name(f"{place.name}.simulator-key")
