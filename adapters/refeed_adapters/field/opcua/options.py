"""What an OPC UA link can be told, beyond where it leads."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True, kw_only=True)
class OpcUaOptions:
    """With none given, a connection is plain and anonymous. A site file has to ask for that."""
