"""Plans for a whole day: Benders beside the integrated model, and what the linear model alone would do."""

import json
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import pandapower as pp

from benchmarks.cases import SHARED
from benchmarks.linear_day import linear_extremes
from benchmarks.tables import print_table
from refeed_adapters import from_pandapower, read_profiles
from refeed_optimizer import Options, plan_restoration
from refeed_optimizer.planning.planner import warm_up

PROFILES = SHARED / "cases" / "tpc84-day" / "profiles.csv"
LIMITS = Options(v_min_pu=0.917, v_max_pu=1.05, max_loading_pct=100)
EARLY_S = 5


def tpc84_day():
    return pp.from_json(SHARED / "cases" / "tpc84-day" / "network.json")


def das70_day():
    """With the generators, load breakers and manual switches of the paper. Profiles and critical loads are ours."""
    net = pp.from_json(SHARED / "cases" / "das70" / "network.json")
    net.load["sheddable"] = True
    net.load["profile"] = [("homes", "shops", "industry")[index % 3] for index in net.load.index]
    net.load["priority"] = [100 if index % 7 == 3 else 1 for index in net.load.index]
    net.switch["remote"] = net.switch.type == "CB"
    pp.create_sgen(net, 67, 0, sn_mva=0.6, controllable=True, max_p_mw=0.6, min_q_mvar=-0.6, max_q_mvar=0.6)
    for bus, p_mw in ((45, 0.6), (46, 0.6), (60, 0.8)):
        pp.create_sgen(net, bus, p_mw, controllable=False)
    net.sgen["profile"] = [None, "solar", "solar", "solar"]
    return net


def verdict(net, plan):
    with tempfile.TemporaryDirectory() as folder:
        pp.to_json(net, network := str(Path(folder) / "network.json"))
        limits = ["--v-min", LIMITS.v_min_pu, "--v-max", LIMITS.v_max_pu, "--profiles", PROFILES]
        command = [sys.executable, "-B", SHARED / "referee.py", network, "-", *limits]
        done = subprocess.run(map(str, command), input=json.dumps(plan.to_dict()), capture_output=True, text=True)
    return json.loads(done.stdout)


def method_row(name, net, faults, method):
    network, profiles, seen = from_pandapower(net), read_profiles(PROFILES), []
    options = replace(LIMITS, method=method)
    plan = plan_restoration(network, faults, options=options, profiles=profiles, progress=seen.append)
    early = plan_restoration(network, faults, options=replace(options, time_limit_s=EARLY_S), profiles=profiles)
    first = next((each for each in seen if each.weighted_kwh_lost < seen[0].weighted_kwh_lost), None)
    verdicts = verdict(net, early), verdict(net, plan)
    return (
        name,
        method,
        f"{first.elapsed_s:.2f} s" if first else "none",
        *(f"{each['weighted_kwh_lost']:,.0f}" for each in verdicts),
        f"{plan.schedule.weighted_kwh_bound:,.0f}",
        f"{plan.switching_s / 60:g} min",
        f"{plan.status}, {plan.solve_s:.1f} s",
        "fails" if any(each["broken"] for each in verdicts) else "passes",
    )


def linear_row(name, net, faults):
    found = linear_extremes(net, faults, read_profiles(PROFILES), LIMITS)
    return (name, f"{found[0]:,.0f}", f"{found[1]:.4f} pu", f"{found[2]:.1f}%") if found else (name, "none", "-", "-")


def main():
    if not SHARED.is_dir():
        print("Skipped: the folder ../shared, with the cases and the referee, is absent.")
        return
    warm_up()
    tpc84, das70 = tpc84_day(), das70_day()
    cases = [
        ("tpc84, two lines", tpc84, ["line:30", "line:43"]),
        ("tpc84, one line", tpc84, ["line:0"]),
        ("tpc84, substation", tpc84, ["bus:0"]),
        ("das70, substation 1", das70, ["bus:0"]),
        ("das70, substation 70", das70, ["bus:69"]),
    ]
    headings = ["Case", "Method", "First plan", f"Lost in {EARLY_S} s", "Lost in 15 s", "Bound", "Switching"]
    rows = (method_row(*case, method) for case in cases for method in ("benders", "integrated"))
    print_table("Benders beside the integrated model", [*headings, "Ends", "Referee"], rows)
    headings = ["Case", "Lost, by the linear model", "Lowest voltage by AC", "Highest loading by AC"]
    print_table("The linear model alone", headings, (linear_row(*case) for case in cases[2:]))


if __name__ == "__main__":
    main()
