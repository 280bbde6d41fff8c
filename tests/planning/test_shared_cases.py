"""The shared cases, judged by the shared referee and its own power flow."""

import pytest

from benchmarks.cases import NAMES, SHARED, CaseSet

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
