"""The findings of the two papers on switching sequences, repeated on public networks."""

import random
from dataclasses import replace
from statistics import mean, median

from benchmarks.networks import baran_wu, cigre, oberrhein
from benchmarks.tables import print_table
from refeed_optimizer import Options, plan_restoration
from refeed_optimizer.topology.outage import outage_after
from refeed_optimizer.topology.wiring import wiring_of

TIGHT = Options(v_min_pu=0.95, v_max_pu=1.05, max_loading_pct=100)


def lines(network):
    return [branch.id for branch in network.branches if branch.id.startswith("line:")]


def sampled(network, count):
    rng = random.Random(1)
    return [rng.sample(lines(network), 1 + number % 3) for number in range(count)]


def plans(network, cases, options, **changes):
    return [plan_restoration(network, faults, options=replace(options, **changes)) for faults in cases]


def closed(plan):
    return {step.device for step in plan.steps if step.action == "close"}


def has_two_free_groups(network, plan):
    """One is fed by the tripped breaker and one from a healthy feeder, each with one opening and one closing."""
    dark, ends = set(outage_after(network, plan.faults).interrupted), wiring_of(network).ends
    from_outside = [switch for switch in closed(plan) if not dark.issuperset(ends[switch])]
    return len(plan.steps) == 4 and len(from_outside) == 2 and not closed(plan).isdisjoint(plan.tripped)


def larger_group_first(network, single_faults):
    alike = [plan for plan in single_faults if has_two_free_groups(network, plan)]
    larger = sum(plan.steps[1].restored_kw >= plan.restored_kw / 2 for plan in alike)
    by_tie = sum(plan.steps[1].device not in plan.tripped for plan in alike)
    headings = ["Faults with two groups", "Larger group first", "Of them, by a tie before the breaker"]
    print_table("The larger group comes back first", headings, [(len(alike), larger, by_tie)])


def tie_follows_the_load(high_load, high_generation):
    pairs = [pair for pair in zip(high_load, high_generation, strict=True) if all(map(closed, pair))]
    other = [(a, b) for a, b in pairs if closed(a) != closed(b)]
    swapped = [(a, b) for a, b in other if len(closed(a)) == len(closed(b))]
    example = [f"{a.faults[0]}: {min(closed(a) - closed(b))}, then {min(closed(b) - closed(a))}" for a, b in swapped]
    headings = ["Faults", "Other ties closed", "Of them, as many ties", "For example"]
    row = len(pairs), len(other), len(swapped), ", ".join(example[:1])
    print_table("The tie changes between high load and high generation", headings, [row])


def order_rows(name, network, options):
    cases = sampled(network, 30)
    by_order = {order: plans(network, cases, options, order=order) for order in ("naive", "two-step", "joint")}
    for order, found in by_order.items():
        pairs = [pair for pair in zip(found, by_order["two-step"], strict=True) if pair[1].steps]
        ratios = [mine.lost_minutes / theirs.lost_minutes for mine, theirs in pairs]
        time = median(mine.solve_s / theirs.solve_s for mine, theirs in pairs)
        proven = sum(mine.status == "optimal" for mine, _ in pairs)
        yield (
            name,
            order,
            f"{mean(ratios):.3f}",
            f"{min(ratios):.2f} to {max(ratios):.2f}",
            f"{time:.1f}",
            f"{proven} of {len(pairs)}",
        )


def freedom_rows(name, network, cases, options):
    plain = plans(network, cases, options)
    for mode, changes in (("unrestricted", {"level": "all"}), ("meshed", {"meshed": True})):
        pairs = list(zip(plans(network, cases, options, **changes), plain, strict=True))
        more = [(a, b) for a, b in pairs if a.restored_kw > b.restored_kw + 0.1]
        fewer = sum(abs(a.restored_kw - b.restored_kw) <= 0.1 and len(a.steps) < len(b.steps) for a, b in pairs)
        gain = f"{mean(a.restored_kw / b.restored_kw - 1 for a, b in more if b.restored_kw):+.1%}" if more else "-"
        steps = f"{mean(len(a.steps) - len(b.steps) for a, b in more):+.1f}" if more else "-"
        yield name, mode, f"{len(more)} of {len(pairs)}", gain, steps, fewer


def main():
    loaded, generating = oberrhein(), oberrhein("generation")
    every_line = [[line] for line in lines(loaded)]
    high_load = plans(loaded, every_line, TIGHT)
    larger_group_first(loaded, high_load)
    tie_follows_the_load(high_load, plans(generating, every_line, TIGHT))
    small = {"CIGRE MV": cigre(), "Baran-Wu 33": baran_wu()}
    print_table(
        "Naive, two-step and joint order, relative to two-step",
        ["Network", "Order", "kW-minutes lost, mean", "Range", "Time, median", "Proven optimal"],
        (row for name, network in small.items() for row in order_rows(name, network, Options())),
    )
    rng = random.Random(1)
    limited = [
        plan.faults for plan in high_load if any(area.reason not in ("faulted", "no_path") for area in plan.dark)
    ]
    print_table(
        "Unrestricted and meshed, beside level 1 and radial",
        ["Cases", "Mode", "Restore more", "By, mean", "Operations, mean", "As much, in fewer operations"],
        [
            *freedom_rows("Oberrhein, where a limit binds", loaded, rng.sample(limited, min(10, len(limited))), TIGHT),
            *freedom_rows("Baran-Wu 33", small["Baran-Wu 33"], sampled(small["Baran-Wu 33"], 15), Options()),
        ],
    )


if __name__ == "__main__":
    main()
