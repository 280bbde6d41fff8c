"""A new export of the network may number its rows anew. Nothing that is stored may slip onto another element."""

from contextlib import closing
from dataclasses import replace

import pytest

from refeed_daemon.service.cases import Cases, checked_register
from refeed_optimizer.errors import InputError
from tests.control.desk import Desk
from tests.control.town import town


def with_rows_swapped(network, a, b):
    other = {a: b, b: a}
    switches = (replace(network.switch[other.get(switch.id, switch.id)], id=switch.id) for switch in network.switches)
    return replace(network, switches=tuple(switches))


def test_an_open_incident_allows_changes_elsewhere_and_none_in_its_outage(big_desk, tmp_path):
    desk = big_desk
    desk.propose("Cable B1-B2")

    with closing(desk.save(tmp_path)) as journal:
        assert Cases(journal, with_rows_swapped(desk.network, desk.id("A1 to A2"), desk.id("A3 to A4"))).get(1)
        with pytest.raises(InputError, match="incident 1 is still open"):
            Cases(journal, with_rows_swapped(desk.network, desk.id("B2 to B1"), desk.id("A3 to A4")))


def test_a_tag_on_a_switch_with_no_name_does_not_slip(tmp_path):
    site, grid = town()
    a, b = site.network.resolve("A4 to B3"), site.network.resolve("C2 to B2")
    unnamed = replace(site.network, switches=tuple(replace(switch, name="") for switch in site.network.switches))
    desk = Desk((replace(site, network=unnamed), grid))
    desk.mark("tag", a)

    with closing(desk.save(tmp_path)) as journal:
        assert checked_register(journal, unnamed).marks
        with pytest.raises(InputError, match="has a mark"):
            checked_register(journal, with_rows_swapped(unnamed, a, b))
