"""Islands, regulators and critical loads, beside papers 3 and 4, a plain MILP and an exhaustive search."""

import argparse
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from statistics import median
from typing import NamedTuple

import pandapower as pp

from benchmarks import island_networks as networks
from benchmarks.cases import SHARED, CaseSet
from benchmarks.island_milp import Answer, PlainMilp
from benchmarks.island_search import ExhaustiveSearch
from benchmarks.tables import print_table
from refeed_adapters import from_pandapower
from refeed_optimizer import Options, Plan, plan_restoration
from refeed_optimizer.planning.planner import warm_up

LIMITS = Options(v_min_pu=0.95, v_max_pu=1.05, max_loading_pct=100)
ISLANDS = replace(LIMITS, islands=True)
RESILIENCE = replace(LIMITS, objective="resilience")
REFEREES = 2
# Paper 3's Table I, with CPLEX: the median and the longest time, by the number of lines out.
PAPER_S = {1: (0.79, 1.04), 2: (0.78, 0.96), 3: (0.77, 2.69), 4: (0.81, 3.96), 5: (0.73, 1.77)}
# Paper 4's Tables I and III: critical loads and buses, in the order of the cases.
PAPER_STORMS = {"minor": (11, 44), "major": (9, 45)}


class Run(NamedTuple):
    plan: Plan
    milp: Answer


def verdicts(net, plans):
    """The referee is slow, so it sees each distinct plan once, and runs on both cores."""
    texts = [referee_input(plan) for plan in plans]
    distinct = list(dict.fromkeys(texts))
    shares = [distinct[k::REFEREES] for k in range(min(REFEREES, len(distinct)))]
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(REFEREES) as pool:
        pp.to_json(net, network := str(Path(folder) / "network.json"))
        found = {text: each for pairs in pool.map(lambda share: judged(network, share), shares) for text, each in pairs}
    return [found[text] for text in texts]


def referee_input(plan):
    fields = plan.to_dict()
    return json.dumps({name: fields[name] for name in ("faults", "out", "steps")})


def judged(network, texts):
    limits = ["--v-min", str(LIMITS.v_min_pu), "--v-max", str(LIMITS.v_max_pu)]
    command = [sys.executable, "-B", SHARED / "referee.py", network, "-", *limits]
    done = subprocess.run(command, input="\n".join(texts), capture_output=True, text=True, check=False)
    # The referee's exit status is its verdict, so count the answers instead.
    if len(lines := done.stdout.splitlines()) != len(texts):
        raise RuntimeError(f"The referee answered {len(lines)} of {len(texts)} plans:\n{done.stderr}")
    return zip(texts, map(json.loads, lines), strict=True)


def ruling(*found):
    return next((f"fails at {verdict['broken'][0]}" for verdict in found if verdict["broken"]), "passes")


def times_row(name, runs, paper):
    ours, theirs = [run.plan.solve_s for run in runs], [run.milp.total_s for run in runs]
    solver = [run.milp.solver_s for run in runs]
    cells = (f"{median(each):.4f} / {max(each):.3f}" for each in (ours, theirs, solver))
    return name, len(runs), *cells, paper, f"{median(theirs) / median(ours):.1f}"


def print_times(runs):
    groups = {count: [run for run in runs if len(run.plan.out) == count] for count in PAPER_S}
    rows = [times_row(count, group, "{} / {}".format(*PAPER_S[count])) for count, group in groups.items() if group]
    headings = ["Lines out", "Cases", "Refeed", "Plain MILP", "Of that, in HiGHS", "Paper, with CPLEX", "Times faster"]
    print_table("IEEE 37: median / longest time in seconds", headings, [*rows, times_row("all", runs, "-")])


def share_cells(outs, restored_kw, most_kw):
    shares = [(kw / most, out) for out, kw, most in zip(outs, restored_kw, most_kw, strict=True) if most]
    if not shares:
        return "-", "-", 0
    worst, out = min(shares)
    total = sum(restored_kw) / sum(most_kw)
    return f"{total:.2%}", f"{worst:.2%} ({', '.join(out)})", sum(share < 0.95 for share, _ in shares)


def print_quality(net, runs):
    found, outs, search = (
        verdicts(net, [run.plan for run in runs]),
        [run.plan.out for run in runs],
        ExhaustiveSearch(net),
    )
    failed = [(out, verdict) for out, verdict in zip(outs, found, strict=True) if verdict["broken"]]
    ours = [verdict["restored_kw"] for verdict in found]  # 0 for a plan that the referee stops part way.
    at_end, in_steps = ([search.most_kw(out, ordered) for out in outs] for ordered in (False, True))
    rows = [
        ("Refeed", "end states", *share_cells(outs, ours, at_end)),
        ("Refeed", "with an order of pick-up", *share_cells(outs, ours, in_steps)),
        ("Plain MILP", "end states", *share_cells(outs, [run.milp.restored_kw for run in runs], at_end)),
        ("Search, with an order of pick-up", "end states", *share_cells(outs, in_steps, at_end)),
    ]
    headings = ["Method", "Beside the search of", "Share of its kW", "Worst case", "Cases below 95%"]
    print_table("IEEE 37: beside an exhaustive lossless search", headings, rows)
    print(f"\nThe referee passes {len(runs) - len(failed):,} of {len(runs):,} plans.")
    if failed:
        rows = [(", ".join(out), ruling(verdict)) for out, verdict in failed]
        print_table("IEEE 37: plans that fail", ["Lines out", "Referee"], rows)


def print_ieee37(sample):
    net, cases = networks.ieee37(), CaseSet("ieee37-islands").all
    count = min(sample or len(cases), len(cases))
    outs = [cases[k * len(cases) // count]["out"] for k in range(count)]
    network, milp = from_pandapower(net), PlainMilp(net, LIMITS.v_min_pu, LIMITS.v_max_pu)
    milp.solve(outs[0])  # Its own warm-up.
    # Case by case in turn, so that a busy spell on the machine slows both.
    runs = [Run(plan_restoration(network, [], out=out, options=ISLANDS), milp.solve(out)) for out in outs]
    print_times(runs)
    print_quality(net, runs)


def regulator_rows(remote_tap):
    net = networks.ieee37_regulated(remote_tap)
    network, milp, search = (
        from_pandapower(net),
        PlainMilp(net, LIMITS.v_min_pu, LIMITS.v_max_pu),
        ExhaustiveSearch(net),
    )
    cases = networks.REGULATOR_CASES
    plans = [plan_restoration(network, [], out=out, options=options) for out in cases for options in (LIMITS, ISLANDS)]
    judged_plans = list(zip(plans, verdicts(net, plans), strict=True))
    for out, *pair in zip(cases, judged_plans[::2], judged_plans[1::2], strict=True):
        yield (
            ", ".join(out),
            "remote" if remote_tap else "fixed",
            *(f"{verdict['restored_kw']:,.0f}{last_tap(plan)}" for plan, verdict in pair),
            f"{milp.solve(out).restored_kw:,.0f}",
            f"{search.most_kw(out):,.0f}",
            ruling(*(verdict for _, verdict in pair)),
        )


def last_tap(plan):
    return next((f" (tap {step.position:+d})" for step in reversed(plan.steps) if step.action == "tap"), "")


def print_regulator():
    rows = (row for pair in zip(regulator_rows(False), regulator_rows(True), strict=True) for row in pair)
    headings = ["Lines out", "Tap", "Refeed, no islands", "Refeed, islands", "Plain MILP", "Search", "Referee"]
    print_table("IEEE 37 with a regulator: kW restored", headings, rows)


def resilience_plan(net, case):
    return plan_restoration(from_pandapower(net), case["faults"], out=case["out"], options=RESILIENCE)


def name_of(net, element):
    table, index = element.split(":")
    return net[table].name[int(index)]


def size_cells(plan):
    restored = f"{plan.resilience.critical_restored} of {plan.resilience.critical_loads}"
    return restored, sum(len(island.buses) for island in plan.islands)


def print_ieee123():
    net = pp.from_json(SHARED / "cases" / "ieee123-storm" / "network.json")
    plans = [resilience_plan(net, case) for case in CaseSet("ieee123-storm").all]
    rows = (
        (
            damage,
            *size_cells(plan),
            "{} loads, {} buses".format(*paper),
            ", ".join(f"{name_of(net, island.generator)}: {island.hours:.1f}" for island in plan.islands),
            f"{plan.status}, {plan.solve_s:.2f} s",
            ruling(verdict),
        )
        for (damage, paper), plan, verdict in zip(PAPER_STORMS.items(), plans, verdicts(net, plans), strict=True)
    )
    headings = ["Damage", "Critical loads", "Buses", "Paper", "Hours of each island", "Ends", "Referee"]
    print_table("IEEE 123 after a storm", headings, rows)


def european_row(net):
    plan = resilience_plan(net, networks.european_lv_case(net))
    served = {name_of(net, load) for island in plan.islands for load in island.loads}
    lowest_pu = plan.steps[-1].min_voltage_pu if plan.steps else None
    return (
        *size_cells(plan),
        ", ".join(name for name in net.load.name if name not in served) or "none",
        f"{lowest_pu:.3f} pu" if lowest_pu else "-",
        f"{plan.status}, {plan.solve_s:.2f} s",
        ruling(*verdicts(net, [plan])),
    )


def paper_island_row(net, unit_bus):
    island = networks.paper_island(net, unit_bus, voltage_pu=1.0)
    size = f"DER-{unit_bus}", len(island.load), len(island.bus)
    try:
        pp.runpp(island, numba=False)
    except pp.LoadflowNotConverged:
        return *size, "no solution", "-", "-", "-", "-"
    kw, kvar = 1000 * island.res_ext_grid.iloc[0]
    max_kw, max_kvar = networks.UNITS_KW_KVAR[unit_bus]
    return (
        *size,
        f"{island.res_bus.vm_pu.min():.3f} pu",
        f"{kw / max_kw:.1%}",
        f"{kvar / max_kvar:.1%}",
        f"{island.res_line.pl_mw.sum() / island.load.p_mw.sum():.2%}",
        f"{1000 * island.res_line.i_ka.max():.0f} A",
    )


def print_european():
    """Wider limits could serve no more: the lines out leave 312 kW of load with one unit of 309 kW."""
    net = networks.european_lv()
    headings = ["Critical loads", "Buses", "Left dark", "Lowest voltage", "Ends", "Referee"]
    print_table("906 buses: Refeed (the paper has 16 loads on 230 buses)", headings, [european_row(net)])
    headings = ["Unit", "Loads", "Buses", "Lowest voltage", "Of most kW", "Of most kvar", "Losses", "Highest current"]
    rows = (paper_island_row(net, bus) for bus in networks.PAPER_ISLANDS)
    print_table("906 buses: the paper's islands by AC, with each unit at 1 pu", headings, rows)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.islands", description=__doc__)
    parser.add_argument("--sample", type=int, metavar="N", help="take N of IEEE 37's 1,000 cases, evenly spaced")
    sample = parser.parse_args().sample
    if sample is not None and sample < 1:
        parser.error("--sample must be 1 or more")
    if not SHARED.is_dir():
        print("Skipped: the folder ../shared, with the cases and the referee, is absent.")
        return
    warm_up()
    print_ieee37(sample)
    print_regulator()
    print_ieee123()
    print_european()


if __name__ == "__main__":
    main()
