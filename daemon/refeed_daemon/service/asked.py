"""What the service has been asked to do. A signal handler may set these at any moment."""

from dataclasses import dataclass


@dataclass(slots=True)
class Asked:
    to_end: bool = False
    to_reload: bool = False
