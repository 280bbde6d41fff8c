"""Scrapes of a control room on a simulated clock."""

from dataclasses import replace

from prometheus_client.parser import text_string_to_metric_families

from refeed_daemon.control import events
from refeed_daemon.control.actions import Record
from refeed_daemon.service.metrics import Metrics
from tests.control.desk import Desk
from tests.control.example import example_stage


class WatchedDesk(Desk):
    """Tells its metrics what the dispatcher would."""

    def tell(self, event):
        if not isinstance(event, events.Tick | events.OperatorRequest):
            self.metrics.see(event)
        super().tell(event)

    def perform(self, output):
        if isinstance(output, Record):
            self.metrics.count(output, self.now_s)
            self.times_s.setdefault(output.kind, []).append(self.now_s)
        return super().perform(output)

    def scrape(self):
        return samples_of(self.metrics.render(self.centre, self.now_s, planner_up=True).decode())

    def timed(self, milestone, labels=""):
        """How many times were taken, and their sum."""
        scraped = self.scrape()
        return tuple(scraped[f"refeed_lockout_to_{milestone}_seconds_{part}{labels}"] for part in ("count", "sum"))

    def _start(self, journalled, register):
        self.metrics, self.times_s = Metrics(self.site), {}
        super()._start(journalled, register)


def samples_of(text):
    return {
        sample.name + "".join(f"{{{name}={value}}}" for name, value in sample.labels.items()): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def stage_without_counts(*names):
    site, grid = example_stage()
    loads = tuple(replace(load, customers=None) if load.name in names else load for load in site.network.loads)
    return replace(site, network=replace(site.network, loads=loads)), grid
