"""What the demo makes of a network and its profiles."""

import pandapower as pp
import pytest

from refeed_daemon.cli.demo_case import demo_case
from refeed_daemon.cli.demo_forecast import policy_following
from tests.control.day import DAY_AHEAD
from tests.simulation.feeders import two_feeders

NETWORK, PROFILES = DAY_AHEAD / "network.json", DAY_AHEAD / "profiles.csv"


@pytest.fixture(scope="module")
def case():
    return demo_case(NETWORK, None, PROFILES)


def test_with_profiles_the_fault_is_one_that_switching_alone_cannot_cure(case):
    assert case.network.label(case.fault) == "Cable A1"


def test_one_source_of_several_may_be_lost(tmp_path):
    net = two_feeders()
    net.switch.loc[3, "closed"] = False
    pp.create_ext_grid(net, 3)
    pp.to_json(net, tmp_path / "network.json")

    assert demo_case(tmp_path / "network.json", "bus:0").fault == "bus:0"


@pytest.mark.parametrize("period_s", [None, 60])
def test_the_first_row_begins_now_and_a_plan_covers_each_row_once(case, period_s):
    now_s = 1_800_000_123.4
    policy = policy_following(case.profiles, case.network, now_s, period_s)

    fault_s = now_s + 15
    spans = list(policy.forecast.spans(fault_s, fault_s + 3600 * policy.repair_h))
    assert [span.row for span in spans] == list(range(24))
    assert spans[1].ends_s - spans[1].begins_s == (period_s or 3600) > policy.notice_s
