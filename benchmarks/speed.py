"""Refeed beside the textbook MILP, one worker each. With `--deeper`, level 2 and meshed beside level 1."""

import sys
from statistics import median

from benchmarks.cases import NAMES, SHARED, CaseSet
from benchmarks.tables import print_table

DEEPER = {
    "level 2, parallel": (["--level", "2"], ["--transfer", "parallel"]),
    "level 2, drop": (["--level", "2"], ["--transfer", "drop"]),
    "meshed": ([], ["--meshed"]),
}


def speed_row(name, plans, baseline):
    def ratio(summary, chosen):
        theirs, ours = (summary([plan["solve_s"] for plan in side if chosen(plan)]) for side in (baseline, plans))
        return f"{theirs / ours:.1f} ({theirs:.3g} s against {ours:.3g} s)"

    return name, ratio(median, lambda plan: len(plan["faults"]) == 1), ratio(sum, lambda _: True)


def quality_row(name, cases, plans, baseline):
    verdicts = cases.verdicts(plans)
    pairs = list(zip(verdicts, cases.all, strict=True))
    return (
        name,
        f"{valid(verdicts)} (textbook: {valid(cases.verdicts(baseline))})",
        optimal(plans),
        f"{total_kw(verdicts) / sum(case['best_known_kw'] for case in cases.all):.2%}",
        f"{min(v['restored_kw'] / case['best_known_kw'] for v, case in pairs if case['best_known_kw']):.2%}",
        sum(v["restored_kw"] == c["best_known_kw"] and v["operations"] > c["best_known_operations"] for v, c in pairs),
    )


def deeper_rows(name):
    cases = CaseSet(name)
    plain = cases.verdicts(cases.plans())
    for mode, (flags, rules) in DEEPER.items():
        plans = cases.plans(*flags, *rules)
        verdicts = cases.verdicts(plans, *rules)
        gains = [mine["restored_kw"] - theirs["restored_kw"] for mine, theirs in zip(verdicts, plain, strict=True)]
        more, less = sum(gain > 0.1 for gain in gains), sum(gain < -0.1 for gain in gains)
        yield name, mode, valid(verdicts), more, less, f"{sum(gains) / total_kw(plain):+.1%}", optimal(plans)


def valid(verdicts):
    return f"{sum(not verdict['broken'] for verdict in verdicts)} of {len(verdicts)}"


def optimal(plans):
    return sum(plan["status"] == "optimal" for plan in plans)


def total_kw(verdicts):
    return sum(verdict["restored_kw"] for verdict in verdicts)


def main():
    if not SHARED.is_dir():
        print("Skipped: the folder ../shared, with the cases and the baseline, is absent.")
    elif "--deeper" in sys.argv:
        headings = ["Network", "Mode", "Valid", "Restore more", "Restore less", "Load restored", "Proven optimal"]
        print_table("Beside level 1", headings, (row for name in NAMES for row in deeper_rows(name)))
    else:
        sets = {name: CaseSet(name) for name in NAMES}
        runs = [(name, cases, cases.plans(), cases.baseline_plans()) for name, cases in sets.items()]
        headings = ["Network", "Median single fault", "Whole set"]
        print_table("Times faster", headings, (speed_row(name, *plans) for name, _, *plans in runs))
        headings = ["Network", "Valid", "Proven optimal", "Of best known", "Worst case", "Equal, with more operations"]
        print_table("Quality", headings, (quality_row(*run) for run in runs))


if __name__ == "__main__":
    main()
