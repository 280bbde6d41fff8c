"""The shipped alerts, the dashboard and the docs, held against the daemon's metrics and the real Prometheus."""

import asyncio
import json
import re
import socket
import subprocess
from contextlib import asynccontextmanager
from functools import cache

import pytest
import uvicorn

from tests.installed import program
from tests.monitoring.scraping import WatchedDesk
from tests.peers.prometheus import REMEDY, SHIPPED, prometheus
from tests.service.conftest import running_rig

RULES, RULE_TESTS = SHIPPED / "refeed-alerts.yml", SHIPPED / "refeed-alerts.test.yml"
DASHBOARD = SHIPPED.parent / "grafana" / "refeed.json"
DOCS = SHIPPED.parents[1] / "docs" / "monitoring.md"


def promtool(*arguments, given=""):
    command = [program("promtool", remedy=REMEDY), *arguments]
    done = subprocess.run(command, input=given, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr


@cache
def exposition():
    desk = WatchedDesk()
    return desk.metrics.render(desk.centre, desk.now_s, planner_up=True).decode()


def names_in(text):
    return set(re.findall(r"\brefeed_\w+", text))


def families():
    return {name for name in re.findall(r"(?m)^# TYPE (\S+)", exposition()) if not name.endswith("_created")}


def dashboard_queries(instance):
    """With Grafana's variables filled in."""
    values = {"instance": instance, "__range": "21600s", "__rate_interval": "1m0s", "__interval": "1m"}
    targets = (target for panel in json.loads(DASHBOARD.read_text())["panels"] for target in panel.get("targets", ()))
    return [re.sub(r"\$(\w+)", lambda variable: values[variable[1]], target["expr"]) for target in targets]


@asynccontextmanager
async def served(app):
    server = uvicorn.Server(uvicorn.Config(app, log_config=None, lifespan="off"))
    with socket.create_server(("127.0.0.1", 0)) as listening:
        serving = asyncio.create_task(server.serve([listening]))
        try:
            yield listening.getsockname()[1]
        finally:
            server.should_exit = True
            await serving


def test_promtool_passes_the_metrics_the_configuration_and_the_alerts():
    promtool("check", "metrics", given=exposition())
    promtool("check", "config", SHIPPED / "prometheus.yml")
    promtool("test", "rules", RULE_TESTS)


def test_every_alert_is_tested_both_firing_and_quiet():
    alerts, tests = set(re.findall(r"- alert: (\w+)", RULES.read_text())), RULE_TESTS.read_text()
    firing = r'alertname="(\w+)", alertstate="firing".*\n.*\n +exp_samples:\n +- .*value: 1'

    assert "RefeedDown" in alerts
    assert set(re.findall(firing, tests)) == alerts
    assert set(re.findall(r"alertname: (\w+), .*exp_alerts: \[\]", tests)) == alerts


@pytest.mark.parametrize("path", [RULES, RULE_TESTS, DASHBOARD], ids=lambda path: path.name)
def test_every_metric_that_is_named_is_exported(path):
    assert set() < names_in(path.read_text()) <= set(re.findall(r"(?m)^\w+", exposition()))


def test_the_docs_list_just_the_metrics_that_are_exported():
    assert names_in(DOCS.read_text()) == families()


def test_the_dashboard_is_bound_to_no_one_data_source_and_no_panel_hides_another():
    text = DASHBOARD.read_text()
    dashboard = json.loads(text)
    places = [panel["gridPos"] for panel in dashboard["panels"]]
    cells = [(p["x"] + x, p["y"] + y) for p in places for x in range(p["w"]) for y in range(p["h"])]

    assert set(re.findall(r'"uid": "(.*)"', text)) == {dashboard["uid"], "${datasource}"}
    assert ("datasource", "datasource") in [(each["name"], each["type"]) for each in dashboard["templating"]["list"]]
    assert len(cells) == len(set(cells))


async def test_prometheus_scrapes_an_outage_and_answers_the_alerts_and_the_dashboard(tmp_path):
    async with running_rig(tmp_path) as rig, served(rig.app) as port, prometheus(port) as peer:
        await rig.propose()
        await peer.until("refeed_dark_customers == 900 and refeed_lockout_to_proposal_seconds_count == 1")
        rig.cut()
        await peer.until('ALERTS{alertname="RefeedLinkDown", link="field"}')
        await peer.until("refeed_points_stale == refeed_points > 0 and refeed_link_losses_total == 1")

        rules, queries = await peer.rules(), dashboard_queries(f"127.0.0.1:{port}")
        for query in (*queries, *(rule["query"] for rule in rules)):
            await peer.query(query)
            # A misspelt label is no error to Prometheus. It only matches nothing, for ever.
            for selector in re.findall(r"\b(?:refeed_\w+|up)\{.*?\}", query):
                assert await peer.query(selector), selector
                for label, choices in re.findall(r'(\w+)=~"(.*?)"', selector):
                    assert {each.labels[label] for each in await peer.query(selector)} == set(choices.split("|"))

    rows = re.findall(r"(?m)^\| `(Refeed\w+)` \| (critical|warning) \| .+ \| (.+) \|$", DOCS.read_text())
    assert set(rows) == {(rule["name"], rule["labels"]["severity"], rule["annotations"]["runbook"]) for rule in rules}
    assert all(rule["annotations"]["summary"] for rule in rules)
