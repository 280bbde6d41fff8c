from refeed_optimizer.topology.supply import Feed, sections, supply
from refeed_optimizer.topology.wiring import wiring_of
from tests.control.example import example_site, id_of


def supply_after(*moved):
    network = example_site()[0].network
    return supply(network, wiring_of(network).normally_closed ^ {id_of(name) for name in moved})


def test_each_node_knows_its_source_and_breaker():
    fed = supply_after()

    assert fed[id_of("Busbar")] == Feed(id_of("Infeed"), None)
    assert fed[id_of("A3")] == Feed(id_of("Infeed"), id_of("Breaker A"))
    assert fed[id_of("Cable A3-B3")].breaker == id_of("Breaker B")


def test_an_open_switch_cuts_off_all_behind_it():
    lost = supply_after().keys() - supply_after("A2 to A1").keys()

    assert lost == {id_of(name) for name in ("A2", "Cable A2-A3", "A3")}


def test_a_tie_moves_nodes_to_another_breaker():
    assert supply_after("A2 to A1", "A3 to B3")[id_of("A2")].breaker == id_of("Breaker B")


def test_sections_are_what_no_switch_divides():
    parts = [set(part) for part in sections(example_site()[0].network)]

    assert {id_of(name) for name in ("Grid", "Transformer", "Busbar")} in parts
    assert len(parts) == 1 + 9 + 11
