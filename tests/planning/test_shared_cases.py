"""The shared cases, judged by the shared referee and its own power flow."""

import importlib
import json
import sys
from contextlib import closing
from dataclasses import replace
from functools import cache
from typing import ClassVar
from unittest.mock import patch

import pandapower as pp
import pytest

from benchmarks.cases import NAMES, SHARED, CaseSet
from benchmarks.island_search import ExhaustiveSearch
from refeed_adapters import from_pandapower, read_profiles
from refeed_daemon.cli.main import app
from refeed_optimizer import Options, plan_restoration
from refeed_optimizer.planning.planner import improving_plans
from refeed_optimizer.topology.outage import outage_after

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="The folder ../shared, with the cases, is absent.")

HARDEST_SINGLE, HARDEST_MULTIPLE = 3, 2


@pytest.fixture
def referee(monkeypatch):
    """In this process, as starting another would cost more than most plans."""
    monkeypatch.syspath_prepend(SHARED)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return importlib.import_module("referee")


@cache
def net_in(folder):
    return pp.from_json(folder / "network.json")


class Study:
    """One folder of cases, planned by `refeed study`."""

    _printed: ClassVar = {}

    def __init__(self, name, referee, capsys):
        self._folder, self._referee, self._capsys = SHARED / "cases" / name, referee, capsys
        self._limits = (self._folder / "flags.txt").read_text().split()
        self.cases = CaseSet(name).all

    def plans(self, *flags):
        files = self._folder / "network.json", "--cases", self._folder / "cases.jsonl"
        arguments = "study", *map(str, (*files, *self._limits, *flags)), "--json"
        if arguments not in self._printed:
            app(arguments, standalone_mode=False)
            self._printed[arguments] = self._capsys.readouterr().out
        return [json.loads(line) for line in self._printed[arguments].splitlines()]

    def verdict(self, plan, **rules):
        limits = dict(zip(self._limits[::2], map(float, self._limits[1::2]), strict=True))
        limits = {flag.removeprefix("--").replace("-", "_"): limit for flag, limit in limits.items()}
        return self._referee.judge(net_in(self._folder), plan, self._referee.Rules(**limits, **rules))

    def verdict_without_flows(self, plan):
        """All the rest of every step: faults, loops, interruptions and the load that is back."""
        with patch.multiple(
            self._referee.Replay, tolerate_present_state=lambda _: None, electrical_faults=lambda _: []
        ):
            return self.verdict(plan)


@pytest.fixture
def study_of(referee, capsys):
    return lambda name: Study(name, referee, capsys)


def hardest(cases):
    ranked = sorted(cases, key=lambda case: (case["best_known_operations"], case["outage_kw"]), reverse=True)
    single = [case for case in ranked if len(case["faults"]) == 1]
    return single[:HARDEST_SINGLE] + [case for case in ranked if case not in single][:HARDEST_MULTIPLE]


def is_unexpected(plan, case):
    """It differs from the best known, as one would that overlooks a limit."""
    other_load = abs(plan["restored_kw"] - case["best_known_kw"]) > 0.1
    return other_load or len(plan["steps"]) != case["best_known_operations"]


@pytest.mark.parametrize("name", NAMES)
def test_every_plan_passes_and_restores_what_is_best_known(name, study_of):
    """The referee's power flows are slow, so only `python -m benchmarks.speed` runs them for every plan."""
    study = study_of(name)
    plans, sample = study.plans("--time-limit", "120"), hardest(study.cases)
    verdicts = [
        study.verdict(plan) if case in sample or is_unexpected(plan, case) else study.verdict_without_flows(plan)
        for plan, case in zip(plans, study.cases, strict=True)
    ]

    assert [verdict.broken for verdict in verdicts] == [[]] * len(study.cases)
    assert sum(v.restored_kw for v in verdicts) >= 0.995 * sum(case["best_known_kw"] for case in study.cases)
    for plan, verdict, case in zip(plans, verdicts, study.cases, strict=True):
        assert plan["outage_kw"] == pytest.approx(verdict.outage_kw, abs=0.1)
        assert plan["restored_kw"] == pytest.approx(verdict.restored_kw, abs=0.1)
        assert plan["status"] == "optimal" or verdict.restored_kw >= 0.995 * case["best_known_kw"]
        if verdict.restored_kw == case["best_known_kw"]:
            assert verdict.operations <= case["best_known_operations"]


def operations(plan):
    return [(step["action"], step["device"]) for step in plan["steps"]]


@pytest.mark.parametrize(
    ("flags", "rules"),
    [
        (["--level", "2", "--transfer", "parallel"], {"transfer": "parallel"}),
        (["--level", "2", "--transfer", "drop"], {"transfer": "drop"}),
        (["--meshed"], {"meshed": True}),
    ],
    ids=["parallel", "drop", "meshed"],
)
def test_more_freedom_is_valid_and_never_restores_less(flags, rules, study_of):
    study = study_of("tpc84")

    for plan, plain in zip(study.plans("--time-limit", "120", *flags), study.plans("--time-limit", "120"), strict=True):
        assert plan["restored_kw"] >= plain["restored_kw"] - 0.1
        if operations(plan) != operations(plain):  # The test above judges those, by stricter rules.
            verdict = study.verdict(plan, **rules)
            assert verdict.broken == []
            assert verdict.restored_kw >= plain["restored_kw"] - 0.1


def plan_for_the_day(network, profiles, case):
    """Where load must stay dark the search takes all its time, so only the benchmark waits for its last plan."""
    periods, best_known_kwh = read_profiles(profiles, network).periods(network), case["best_known_weighted_kwh_lost"]
    outage = replace(outage_after(network, case["faults"]), demand=periods[0].demand, periods=periods)
    options = Options(v_min_pu=0.917, v_max_pu=1.05, max_loading_pct=100, time_limit_s=40)
    with closing(improving_plans(network, replace(outage, may_tap=True, may_trim=True), options)) as plans:
        for plan in plans:
            if best_known_kwh and plan.schedule.weighted_kwh_lost < best_known_kwh:
                break
    return plan.to_dict()


def test_every_plan_for_the_day_passes_and_loses_no_more_than_is_best_known(study_of):
    study, folder = study_of("tpc84-day"), SHARED / "cases" / "tpc84-day"
    network, profiles = from_pandapower(net_in(folder)), folder / "profiles.csv"

    for case in study.cases:
        plan = plan_for_the_day(network, profiles, case)
        verdict = study.verdict(plan, profiles=profiles)
        assert verdict.broken == []
        assert verdict.weighted_kwh_lost <= case["best_known_weighted_kwh_lost"]
        assert verdict.weighted_kwh_lost == pytest.approx(plan["schedule"]["weighted_kwh_lost"], abs=1)
        assert verdict.restored_kw == pytest.approx(plan["restored_kw"], abs=0.1)


def judged(referee, name, sample, **options):
    """The network, and each sampled case with its plan, which the referee has passed."""
    folder = SHARED / "cases" / name
    net, results = pp.from_json(folder / "network.json"), []
    network = from_pandapower(net)
    options = Options(v_min_pu=0.95, v_max_pu=1.05, max_loading_pct=100, time_limit_s=120, **options)
    for case in map(json.loads, (folder / "cases.jsonl").read_text().splitlines()[sample]):
        plan = plan_restoration(network, case["faults"], out=case["out"], options=options)
        verdict = referee.judge(net, plan.to_dict(), referee.Rules(0.95, 1.05, 100))
        assert verdict.broken == []
        assert verdict.restored_kw == pytest.approx(plan.restored_kw, abs=0.1)
        results.append((case, plan))
    return net, results


def test_the_storm_is_met_with_islands_no_larger_than_the_papers(referee):
    _, results = judged(referee, "ieee123-storm", slice(None), objective="resilience")

    for (_, plan), (loads, most_buses) in zip(results, [(11, 44), (9, 45)], strict=True):
        assert plan.resilience.critical_restored == loads
        assert sum(len(island.buses) for island in plan.islands) <= most_buses


def test_islands_restore_nearly_all_that_a_lossless_search_does(referee):
    net, results = judged(referee, "ieee37-islands", slice(150, None, 170), islands=True)
    search = ExhaustiveSearch(net)
    most_kw = [search.most_kw(case["out"], in_steps=True) for case, _ in results]

    assert sum(bool(plan.islands) for _, plan in results) >= 2
    assert sum(plan.restored_kw for _, plan in results) >= 0.95 * sum(most_kw)
    for (_, plan), kw in zip(results, most_kw, strict=True):
        assert plan.restored_kw <= kw + 0.1
        assert plan.status == "feasible" or plan.restored_kw >= 0.995 * kw
