"""The shared cases, judged by the shared referee and its own power flow."""

import importlib
import json
import sys

import pandapower as pp
import pytest

from benchmarks.cases import NAMES, SHARED, CaseSet
from benchmarks.island_search import ExhaustiveSearch
from refeed_adapters import from_pandapower
from refeed_optimizer import Options, plan_restoration

pytestmark = pytest.mark.skipif(not SHARED.is_dir(), reason="The folder ../shared, with the cases, is absent.")


@pytest.mark.parametrize("name", NAMES)
def test_every_plan_passes_and_restores_what_is_best_known(name):
    cases = CaseSet(name)
    plans = cases.plans("--time-limit", "120")
    verdicts = cases.verdicts(plans)

    assert [verdict["broken"] for verdict in verdicts] == [[]] * len(cases.all)
    assert sum(v["restored_kw"] for v in verdicts) >= 0.995 * sum(case["best_known_kw"] for case in cases.all)
    for plan, verdict, case in zip(plans, verdicts, cases.all, strict=True):
        assert plan["outage_kw"] == pytest.approx(verdict["outage_kw"], abs=0.1)
        assert plan["restored_kw"] == pytest.approx(verdict["restored_kw"], abs=0.1)
        assert plan["status"] == "optimal" or verdict["restored_kw"] >= 0.995 * case["best_known_kw"]
        if verdict["restored_kw"] == case["best_known_kw"]:
            assert verdict["operations"] <= case["best_known_operations"]


@pytest.mark.parametrize(
    ("flags", "rules"),
    [(["--level", "2"], ["--transfer", "parallel"]), (["--level", "2"], ["--transfer", "drop"]), ([], ["--meshed"])],
    ids=["parallel", "drop", "meshed"],
)
def test_more_freedom_is_valid_and_never_restores_less(flags, rules):
    cases = CaseSet("tpc84")
    verdicts = cases.verdicts(cases.plans("--time-limit", "120", *flags, *rules), *rules)

    for verdict, plain in zip(verdicts, cases.plans("--time-limit", "120"), strict=True):
        assert verdict["broken"] == []
        assert verdict["restored_kw"] >= plain["restored_kw"] - 0.1


def test_every_plan_for_the_day_passes_and_loses_no_more_than_is_best_known():
    cases, profiles = CaseSet("tpc84-day"), ("--profiles", SHARED / "cases" / "tpc84-day" / "profiles.csv")
    plans = cases.plans("--time-limit", "40", *profiles)

    for plan, verdict, case in zip(plans, cases.verdicts(plans, *profiles), cases.all, strict=True):
        assert verdict["broken"] == []
        assert verdict["weighted_kwh_lost"] <= case["best_known_weighted_kwh_lost"]
        assert verdict["weighted_kwh_lost"] == pytest.approx(plan["schedule"]["weighted_kwh_lost"], abs=1)
        assert verdict["restored_kw"] == pytest.approx(plan["restored_kw"], abs=0.1)


@pytest.fixture
def referee(monkeypatch):
    """In this process, as starting another would cost more than these plans."""
    monkeypatch.syspath_prepend(SHARED)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    return importlib.import_module("referee")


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
