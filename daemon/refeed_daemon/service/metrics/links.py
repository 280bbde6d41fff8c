"""Which links are up, and how many of their points are unknown."""

from prometheus_client import CollectorRegistry, Counter, Gauge

from refeed_adapters.field.points import WRITTEN, Signal
from refeed_daemon.control import events
from refeed_daemon.site.site import Site


class LinkMetrics:
    """It follows the readings as they come, so that a scrape need not look at every point."""

    def __init__(self, site: Site, registry: CollectorRegistry) -> None:
        self._read: dict[str, set[tuple[str, Signal]]] = {link: set() for link in site.links}
        for point in site.points:
            read = self._read.setdefault(point.link, set())
            if point.signal not in WRITTEN:
                read.add((point.element, point.signal))
        self._unknown = {link: set(read) for link, read in self._read.items()}
        self._connected: set[str] = set()
        self._up = Gauge("refeed_link_up", "1 while the link delivers readings.", ["link"], registry=registry)
        self._losses = Counter("refeed_link_losses", "Times that a link went down.", ["link"], registry=registry)
        self._stale = Gauge("refeed_points_stale", "Points whose value is unknown.", ["link"], registry=registry)
        self._changes = Counter(
            "refeed_point_changes", "Changes that a link has delivered.", ["link"], registry=registry
        )
        points = Gauge("refeed_points", "Points that are read.", ["link"], registry=registry)
        for link, read in self._read.items():
            points.labels(link).set(len(read))
            self._losses.labels(link)
            self._changes.labels(link)

    def see(self, event: events.LinkUp | events.Readings | events.LinkDown) -> None:
        link, unknown = event.link, self._unknown[event.link]
        if isinstance(event, events.LinkDown):
            # A try to connect that fails is no further loss.
            if link in self._connected:
                self._connected.remove(link)
                self._losses.labels(link).inc()
            unknown |= self._read[link]
            return
        if isinstance(event, events.LinkUp):
            self._connected.add(link)
        else:
            self._changes.labels(link).inc(len(event.readings))
        for reading in event.readings:
            if reading.value is None:
                unknown.add((reading.element, reading.signal))
            elif unknown:
                unknown.discard((reading.element, reading.signal))

    def refresh(self) -> None:
        for link, unknown in self._unknown.items():
            self._up.labels(link).set(link in self._connected)
            self._stale.labels(link).set(len(unknown))
