"""Faults in a site's files, and how they are told."""

import socket

import pytest

from refeed_daemon.site.site import load_site
from refeed_optimizer import errors
from refeed_optimizer.errors import InputError
from refeed_optimizer.network import network
from tests.accounts.certificates import write_certificates
from tests.setting_up.sites import append, edit, refeed

FARM = "Mill to Farm at Farm"


def told(site, *texts, status=2):
    run = refeed("check", site / "site.toml")
    assert (run.status, [text for text in texts if text not in run.text]) == (status, []), run.text
    return run.text


def drop_rows(site, *texts):
    rows = (site / "points.csv").read_text().splitlines()
    (site / "points.csv").write_text("".join(f"{row}\n" for row in rows if not any(text in row for text in texts)))


def spoil_points(site):
    edit(site / "points.csv", "coil:1,", "coil:0,")
    drop_rows(site, f"{FARM},position")
    return "One command would move both switches", f"{FARM} has a command but no position"


def test_the_faults_of_all_files_are_told_at_once(site, monkeypatch):
    monkeypatch.setattr(socket, "socket", None)
    write_certificates(site)
    edit(site / "site.toml", "settle_s", "setle_s")
    edit(site / "site.toml", '#certificate = "certificates/console.pem"', 'certificate = "server.pem"')
    edit(site / "site.toml", '#key = "certificates/console.key"', 'key = "other.key"')
    edit(site / "site.toml", 'security = "none"', 'server_certificate = "absent.der"\npoll_s = "fast"')
    edit(site / "site.toml", '#"Substation to Mill at', '"Substation to Mil at')
    edit(site / "site.toml", "#side_table", "side_table")
    append(site / "site.toml", "[forecast]", 'profiles = "day.csv"', "repair_h = -1")
    edit(site / "network" / "lines.csv", "0.4,yes", "0.4,no")
    append(site / "points.csv", "Mil to Farm at Mill,local_mode,feeders,discrete:99,bool,")

    told(
        site,
        *spoil_points(site),
        'timing.setle_s: unknown key. Did you mean "settle_s"?',
        "links.substation.poll_s",
        "forecast.repair_h",
        "feeders.Substation to Mil at",
        "other.key (http.key) is not the key of",
        "absent.der cannot be read",
        "refeed.der cannot be read",
        "side-table.csv does not exist",
        "day.csv does not exist",
        'points.csv, row 44, element: Unknown element "Mil to Farm at Mill". Did you mean "Mill to Farm at Mill"?',
        "closed loop",
        "has 13 faults",
    )
    assert not (site / "data").exists()


@pytest.mark.parametrize(
    ("old", "new", "own"),
    [
        ('"confirm"\n', "confirm\n", "is not valid TOML"),
        ("points =", "pionts =", 'Did you mean "points"?'),
        ("security =", "securty =", 'Did you mean "security"?'),
        ("opc.tcp://127.0.0.1:4840", "nonsense", "is no link URL"),
        ('security = "none"', "", "impostor"),
        ('network = "network"', 'network = "lost"', "lost does not exist"),
    ],
)
def test_a_fault_in_the_site_file_neither_hides_nor_invents_one_in_the_point_list(site, old, new, own):
    edit(site / "site.toml", old, new)

    assert told(site, own, *spoil_points(site)).count("points.csv, row") == 2


def test_a_bad_key_does_not_hide_what_its_table_lacks(site):
    edit(site / "site.toml", 'security = "none"', "poll_s = 0")

    told(site, "links.substation.poll_s", "links.substation: Refeed cannot tell this server", "has 2 faults")


def test_with_no_source_the_point_list_is_still_checked(site):
    edit(site / "network" / "buses.csv", "yes", "no")

    told(site, "source", *spoil_points(site), "Until the network can be read")


def test_the_daemon_refuses_what_cannot_be_read_and_starts_on_faulty_data(site):
    edit(site / "network" / "lines.csv", "0.4,yes", "0.4,no")
    assert "from starting" not in told(site, "Faults in the data")
    assert load_site(site / "site.toml").points

    edit(site / "site.toml", "settle_s", "setle_s")
    spoil_points(site)
    with pytest.raises(InputError, match=r"(?s)setle_s.*both switches"):
        load_site(site / "site.toml")


def test_a_data_folder_that_is_a_file_is_a_fault(site):
    (site / "data").touch()

    told(site, "data_dir:", "is not a folder")


def test_one_mistake_in_many_rows_hides_no_other_and_costs_few_suggestions(site, monkeypatch):
    asked = []
    monkeypatch.setattr(network, "suggestion", lambda *words: asked.append(1) or errors.suggestion(*words))
    append(site / "points.csv", *(f"Pole {n},fault_passed,feeders,discrete:{100 + n},bool," for n in range(1000)))

    text = told(site, *spoil_points(site), "more like this", "has 1,002 faults")

    assert len(text.splitlines()) < 30
    assert len(asked) < 100
    assert refeed("check", site / "site.toml", "--all").text.count("Unknown element") == 1000


def test_a_name_cannot_redraw_the_terminal(site):
    append(site / "points.csv", "Pole\u202e\x9b2J,fault_passed,feeders,discrete:100,bool,")

    told(site, r"Pole\u202e\x9b2J")


@pytest.mark.parametrize(
    ("wiring", "message"),
    [("int16,0.001", "cannot hold 300 A, the rating of Mill to Farm"), ("uint16,1000", "implausibly coarse")],
)
def test_a_current_scale_must_suit_its_line(site, wiring, message):
    (site / "side-table.csv").write_text("name,max_i_ka\nMill to Farm,0.3\n")
    edit(site / "site.toml", "#side_table", "side_table")
    edit(site / "points.csv", "input:4,float32,", "input:4,uint16,0.1")
    edit(site / "points.csv", "input:7,float32,", f"input:7,{wiring}")

    told(site, "points.csv, row 18, scale:", message, "has 1 fault")


def test_a_current_scale_on_a_line_with_no_rating_must_hold_the_base_case(site):
    edit(site / "points.csv", "input:7,float32,", "input:7,int16,0.001")

    told(site, "cannot hold 37 A, what flows there in the base case")


def test_what_the_daemon_could_not_see_or_do_is_a_warning(site):
    drop_rows(site, "Substation to Mill at Substation", "lockout", "protection_trip", ",feeders,", "command")

    told(
        site,
        "Substation to Mill at Substation has no position",
        "Substation to School at Substation has no lockout",
        "no switch has a fault_passed",
        "no switch has a command",
        "links.feeders: no point uses it",
        "have no rating",
        status=0,
    )
