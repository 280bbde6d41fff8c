"""CGMES models: how they are handed over, and what becomes of their equipment."""

import io
import zipfile
from pathlib import Path

import pandapower
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from refeed_adapters.networks import cgmes
from refeed_adapters.networks.cgmes import conversion
from refeed_adapters.networks.cgmes.equipment import restated
from refeed_adapters.networks.cgmes.model import Model
from refeed_adapters.networks.cgmes.profiles import load
from refeed_adapters.networks.cgmes.wiring import wiring_of
from refeed_optimizer import Options, plan_restoration
from refeed_optimizer.errors import InputError
from tests.networks.cgmes_ring import Ring

SHARED = Path(__file__).parents[3] / "shared" / "networks"
needs_samples = pytest.mark.skipif(not SHARED.is_dir(), reason="the folder of third-party networks is absent")


def zipped(files):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def by_name(table, column):
    return dict(zip(table.name, table[column], strict=True))


@pytest.fixture(scope="module")
def plain(tmp_path_factory):
    return cgmes.read(Ring().save(tmp_path_factory.mktemp("ring"))).network()


@needs_samples
@pytest.mark.parametrize(
    ("folder", "counts", "losses_kw", "lowest_pu", "fault"),
    [
        ("cgmes-simbench-hvmv", (605, 625, 184), 11813.5, 1.0390, "MV1.105 Line 1"),
        ("cgmes-multivoltage", (111, 88, 5), 1607.5, 0.8439, "MV Line2"),
    ],
)
def test_a_real_model_has_its_known_power_flow_and_plans(folder, counts, losses_kw, lowest_pu, fault):
    imported = cgmes.read(next((SHARED / folder).glob("*.zip")))
    net, network = imported.net, imported.network()
    pandapower.runpp(net, numba=False)

    assert (len(net.bus), len(net.switch), (~net.switch.closed).sum()) == counts
    assert net.res_line.pl_mw.sum() * 1000 == pytest.approx(losses_kw, abs=0.06)
    assert net.res_bus.vm_pu.min() == pytest.approx(lowest_pu, abs=6e-5)
    assert plan_restoration(network, [network.resolve(fault)], options=Options(time_limit_s=1)).tripped


@needs_samples
@pytest.mark.parametrize("name", ["cim100-ieee13/IEEE13.xml", "cim100-ieee123/IEEE123.xml"])
def test_a_distribution_model_in_three_phases_is_refused_with_a_way_forward(name):
    with pytest.raises(InputError, match=r"CIM distribution model.*no FullModel header.*OpenDSS"):
        cgmes.read(SHARED / name)


def test_a_fault_is_isolated_and_the_rest_fed_over_the_tie(plain):
    plan = plan_restoration(plain, [plain.resolve("Oak")])

    assert [(step.action, plain.label(step.device)) for step in plan.steps] == [("open", "Section"), ("close", "Tie")]
    assert plan.restored_kw == pytest.approx(1500)


def test_ids_follow_the_file(plain):
    assert [switch.name for switch in plain.switches] == ["West", "East", "Section", "Tie"]
    assert [plain.resolve(name) for name in ("HV", "Oak", "Ash")] == ["bus:0", "line:0", "line:2"]


def test_a_bus_branch_export_of_version_3_in_a_zip_of_zips_is_the_same_network(plain, tmp_path):
    ring = Ring("3.0", node="TopologicalNode")
    inner = {f"{name}.zip": zipped({name: text}) for name, text in reversed(ring.files().items())}
    path = tmp_path / "model.zip"
    path.write_bytes(zipped(inner | {"readme.txt": "Hello", "report.xml": "<report/>"}))

    assert cgmes.read(path).network().elements == plain.elements
    assert list(tmp_path.iterdir()) == [path]


def test_one_file_brings_only_the_others_of_its_model_and_scenario(tmp_path):
    Ring().save(tmp_path)
    other, evening = Ring(model="other"), Ring()
    other["Mill"]["p"], evening["Mill"]["p"] = 7, 2
    other.save(tmp_path)
    evening.save(tmp_path, without=["EQ", "TP", "DL"], scenario="_evening")
    (tmp_path / "broken.xml").write_text("<")

    named = ("other_EQ.xml", "ring_SSH.xml", "ring_SSH_evening.xml")
    assert [load(tmp_path / name).items["Mill"].number("p") for name in named] == [7, 1.5, 2]
    with pytest.raises(InputError, match="could be its SSH profile"):
        load(tmp_path / "ring_EQ.xml")
    (tmp_path / "broken.xml").unlink()
    with pytest.raises(InputError, match='"Mill" a second, different p'):
        load(tmp_path)


@pytest.mark.parametrize("profile", ["EQ", "SSH", "TP"])
def test_a_missing_profile_is_named(profile, tmp_path):
    with pytest.raises(InputError, match=rf"profile \({profile}\)"):
        cgmes.read(Ring(node="TopologicalNode").save(tmp_path, without=[profile]))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text.replace("<rdf:RDF", '<!DOCTYPE a [<!ENTITY b "c">]><rdf:RDF'), "DOCTYPE"),
        (lambda text: text[:-100], "is not XML"),
        (lambda text: text.replace("</rdf:RDF>", "<a>" * 100), "nested more than"),
        (lambda text: text + " " * 20_000_000, "would unpack to"),
        (lambda text: text.replace("FullModel", "DifferenceModel"), "only the changes"),
        (lambda text: text.replace("FullModel", "Other"), "FullModel header"),
    ],
)
def test_a_file_that_is_unsound_never_reaches_the_converter(change, message, tmp_path):
    files = Ring().files()
    path = tmp_path / "model.zip"
    path.write_bytes(zipped(files | {"ring_EQ.xml": change(files["ring_EQ.xml"])}))

    with pytest.raises(InputError, match=message):
        load(path)


def test_every_switch_keeps_its_kind_and_position(tmp_path):
    ring = Ring("3.0")
    for kind in ("Recloser", "Fuse", "Jumper", "Disconnector", "Switch", "Sectionaliser"):
        ring.bus(f"After{kind}")
        ring.switch(kind, kind, "A1", f"After{kind}")
    ring["Jumper"]["open"] = "1"
    ring["Section"]["locked"] = "true"
    ring["Switch.2"]["connected"] = "false"
    del ring["Tie"]["open"]
    ring.bus("Earth")
    ring.put("Ground", "Rod", "Earth")
    ring.switch("Disconnector", "Earthing", "A1", "Earth", is_open=True)

    imported = cgmes.read(ring.save(tmp_path))

    assert imported.net.switch[["name", "type", "closed", "remote"]].to_numpy().tolist()[2:] == [
        ["Section", "LBS", True, False],
        ["Tie", "LBS", False, True],
        ["Recloser", "CB", True, True],
        ["Fuse", "DS", True, False],
        ["Jumper", "DS", False, False],
        ["Disconnector", "DS", True, True],
        ["Switch", "LS", False, True],
        ["Sectionaliser", "DS", True, True],
    ]
    for words in ("no position for Tie", "not the normal one, for Jumper", "do not trip: Fuse", "as open: Switch"):
        assert words in " ".join(imported.notes)


def test_nothing_is_fed_over_a_tie_that_is_out_of_service_or_locked(tmp_path):
    ring = Ring("3.0")
    ring.switch("LoadBreakSwitch", "Spare", "A3", "B1", is_open=True)
    ring["Tie"]["inService"], ring["Spare"]["locked"] = "false", "true"
    network = cgmes.read(ring.save(tmp_path)).network()

    assert plan_restoration(network, [network.resolve("Oak")]).restored_kw == 0


def test_what_the_converter_would_drop_or_turn_around_is_read_rightly(tmp_path):
    ring = Ring("3.0")
    ring.put("AsynchronousMachine", "Pump", "A1", p=0.2, q=0.1)
    ring.put("PowerElectronicsConnection", "Solar", "A1", p=-0.4, q=0)
    ring.put("SynchronousMachine", "Engine", "A1", p=-0.3, q=0, controlEnabled="false", RegulatingControl="Control")
    ring.put("LinearShuntCompensator", "Bank", "A1", nomU=20, bPerSection=0.001, sections=2)
    ring.add("RatioTapChanger", "Tap", TransformerEnd="End1", step=2, neutralStep=0, stepVoltageIncrement=1.5)
    ring["Elm"].update(x=-0.3, length=0)
    ring["Oak"].update(r=0, x=0)
    ring["Ash"]["inService"] = "false"
    del ring["End1"]["ratedS"], ring["End2"]["ratedS"]

    network = cgmes.read(ring.save(tmp_path)).network()

    def element(name):
        return network.elements[network.resolve(name)]

    assert [element(name).p_kw for name in ("Pump", "Solar", "Engine")] == pytest.approx([200, 400, 300])
    assert element("Bank").q_kvar == pytest.approx(-800)
    assert element("Elm").series_ohm == pytest.approx(0.4 - 0.3j)
    assert not element("Ash").in_service
    assert element("T1").ratio_pu == pytest.approx(1.03)
    assert element("T1").series_ohm == pytest.approx((1.2 + 36j) * (20 / 110) ** 2)
    assert "no impedance, so 1e-05 ohm is taken: Oak" in " ".join(network.notes)
    assert "1 of the transformers have no rating" in " ".join(network.notes)


def test_limits_names_and_places_are_read(tmp_path):
    ring = Ring()
    for number, (kind, limit_type, terminal, value) in enumerate(
        [
            ("CurrentLimit", "patl", "Oak.1", 300),
            ("CurrentLimit", "patl", "Oak.2", 250),
            ("CurrentLimit", "tatl", "Elm.1", 900),
            ("ApparentPowerLimit", "patl", "T1.1", 30),
            ("VoltageLimit", "lowVoltage", "Mill.1", 19),
        ]
    ):
        ring.add("OperationalLimitType", limit_type, limitType=limit_type)
        ring.add("OperationalLimitSet", f"Set{number}", Terminal=terminal)
        ring.add(kind, f"L{number}", OperationalLimitSet=f"Set{number}", OperationalLimitType=limit_type, value=value)
    ring["West"].update(name="Q0", EquipmentContainer="Level20")
    ring["East"]["name"] = ring["Tie"]["name"] = " Q0\n"
    ring.add("DiagramObject", "Drawn", IdentifiedObject="HV", Diagram="One")
    ring.add("DiagramObjectPoint", "Point", DiagramObject="Drawn", xPosition=400, yPosition=300)

    imported = cgmes.read(ring.save(tmp_path))
    net = imported.net

    assert net.line.max_i_ka.fillna(-1).tolist() == pytest.approx([0.25, -1, -1])
    assert net.trafo.df.tolist() == [0.75]
    assert by_name(net.bus, "min_vm_pu")["A3"] == 0.95
    assert net.switch.name.tolist() == ["Q0 (Level20)", "Q0 (East)", "Section", "Q0 (Tie)"]
    assert imported.network().coordinates == {"bus:0": (400, 300)}


def test_a_grid_that_is_no_slack_still_feeds_its_own_part(tmp_path):
    ring = Ring()
    ring["Grid"]["referencePriority"] = 0
    ring.bus("Far")
    ring.switch("Breaker", "Link", "Far", "A3", is_open=True)
    ring.put("ExternalNetworkInjection", "Neighbour", "Far", p=0, q=0, referencePriority=0, controlEnabled="false")

    imported = cgmes.read(ring.save(tmp_path))

    assert by_name(imported.net.ext_grid, "vm_pu") == pytest.approx({"Grid": 1.02, "Neighbour": 1})
    assert imported.net.sgen.empty
    assert "Neighbour at 1 pu" in " ".join(imported.notes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda ring: ring["Mill"].pop("p"), 'EnergyConsumer "Mill": it has no p. Export the SSH'),
        (lambda ring: ring["Oak"].pop("r"), '"Oak": it has no r. Export the EQ'),
        (lambda ring: ring["Oak"].update(r="0,4"), 'r is "0,4", which is no number'),
        (lambda ring: ring["Oak"].update(r=-1), "r is negative"),
        (lambda ring: ring["Tie"].update(open="maybe"), "Write true or false"),
        (lambda ring: [ring["Tie"].pop(key) for key in ("open", "normalOpen")], '"Tie": it has no position'),
        (lambda ring: ring.kinds.pop("Tie.2"), '"Tie": it has 1 terminals'),
        (lambda ring: ring.kinds.pop("End2"), '"T1": it has 1 ends'),
        (lambda ring: ring.kinds.pop("B1"), "boundary set"),
        (lambda ring: [ring.kinds.pop(key) for key in ("kv20", "kv110")], "no base voltage"),
        (lambda ring: ring["Mill.1"].update(phases="A"), "phase A alone"),
        (lambda ring: ring.put("VsConverter", "Link", "A1"), 'VsConverter "Link": Refeed cannot represent'),
        (lambda ring: ring.switch("GroundDisconnector", "Earthing", "A1"), "earthing switch is not open"),
        (lambda ring: ring["Grid.1"].update(connected="false"), "no source"),
    ],
)
def test_equipment_that_would_be_lost_or_guessed_is_refused(change, message, tmp_path):
    ring = Ring()
    change(ring)

    with pytest.raises(InputError, match=message):
        cgmes.read(ring.save(tmp_path))


def test_a_converter_that_loses_a_line_is_found_out(tmp_path, monkeypatch):
    convert = conversion.from_cim_dict

    def lossy(*arguments, **options):
        net = convert(*arguments, **options)
        net.line = net.line[net.line.name != "Elm"]
        return net

    monkeypatch.setattr(conversion, "from_cim_dict", lossy)
    with pytest.raises(InputError, match=r'"Elm".*makes 0 elements'):
        cgmes.read(Ring().save(tmp_path))


CELLS = [(own, key) for own, values in Ring().values.items() for key in values]


@settings(derandomize=True, database=None, deadline=None, max_examples=60)
@given(st.dictionaries(st.sampled_from(CELLS), st.sampled_from(["", "0", "nan", "A1", "Oak", "T1.1"]), max_size=3))
def test_a_mangled_model_keeps_all_its_equipment_or_is_refused(changes):
    ring, model = Ring(), Model()
    for (own, key), value in changes.items():
        ring[own][key] = value
    try:
        for name, text in ring.files().items():
            model.add(text.encode(), name, name[5:-4])
        outcome = len(restated(model, wiring_of(model)).kinds)
    except InputError as error:
        outcome = str(error)[:5]

    assert outcome in (11, "ring_")


def test_what_exports_make_up_neither_stops_a_model_nor_fills_its_names(tmp_path):
    ring = Ring()
    ring.add("Junction", "Border")
    ring.add("Terminal", "Border.1", ConductingEquipment="Border")
    for number, node in enumerate(("A0", "B0")):
        ring.add("VoltageLevel", f"Own{node}", name=f"VL for end _493d477{number}-b031-4e95", BaseVoltage="kv20")
        ring[node].update(name="end", ConnectivityNodeContainer=f"Own{node}")

    names = cgmes.read(ring.save(tmp_path)).net.bus.name

    assert names[names.str.startswith("end")].tolist() == ["end (at West)", "end (at East)"]
