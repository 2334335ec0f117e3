"""Print the tables of docs/rdim-plus.md from the stored runs.

A win rate is the share of pairs of runs in which ours has the better feasible value, averaged over
the problems. Values within 0.1% tie, and a tie counts half.
"""

import collections
import sys

import numpy as np

from benchmarks.search.real.optimizers import PEERS
from benchmarks.search.real.problems import GROUPS, SETS
from benchmarks.search.real.run import CASES, RELEASE, RESULTS, stored
from benchmarks.support.rows import Rows

TIE = 1e-3
HALF_AND_WHOLE = [1, 3]
COLUMNS = (*GROUPS, "development", "confirmation", "all")


def runs_of(name, case):
    """By problem. A peer's are those of the version that was last run."""
    rows = Rows(RESULTS, name, None) if name in PEERS else stored(name)
    runs = collections.defaultdict(list)
    for (problem, its_case, _), row in rows.by_key.items():
        if its_case == case:
            runs[problem].append(row)
    return runs


def win_rate(ours, theirs):
    """On one problem, after half of the budget and after all of it."""
    first, second = (
        np.nan_to_num(np.array([run["best"] for run in runs], dtype=float), nan=np.inf)
        for runs in (ours, theirs)
    )
    first, second = first[:, None, HALF_AND_WHOLE], second[:, HALF_AND_WHOLE]
    return np.where(np.isclose(first, second, TIE, 0.0), 0.5, first < second).mean(axis=(0, 1))


def cell(ours, theirs, problems, with_error=False):
    """Empty unless both ran on every problem. The standard error is that over problems."""
    if not all(each in ours and each in theirs for each in problems):
        return ""
    rates = np.array([win_rate(ours[each], theirs[each]) for each in problems])
    error = rates.std(axis=0, ddof=1).max() / len(rates) ** 0.5
    return "{:.2f} / {:.2f}".format(*rates.mean(axis=0)) + f" ± {error:.2f}" * with_error


def seeds(runs):
    counts = sorted({len(each) for each in runs.values()})
    return f"{counts[0]}" + f" to {counts[-1]}" * (len(counts) > 1)


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def against(pairs):
    for label, ours, theirs in pairs:
        if ours and theirs:
            cells = [cell(ours, theirs, SETS[each], each == "all") for each in COLUMNS]
            yield [label, f"{seeds(ours)}; {seeds(theirs)}", *cells]


def costs(names):
    for name in names:
        if runs := runs_of(name, "4"):
            by_group = (
                [r["cpu"] for each in group for r in runs[each]] for group in GROUPS.values()
            )
            yield [name, *(f"{np.median(each):.1f}" if each else "" for each in by_group)]


if __name__ == "__main__":
    peers, own = [*PEERS, RELEASE], runs_of("rdim-plus", "4")
    header = ["Seeds: ours; theirs", *COLUMNS]
    table(["Against", *header], against((name, own, runs_of(name, "4")) for name in peers))
    wide = ((case, runs_of("rdim-plus", case), runs_of(RELEASE, case)) for case in [*CASES][1:])
    table([f"At a time, against {RELEASE}", *header], against(wide))
    table(["Median seconds a run", *GROUPS], costs(["rdim-plus", *peers]))
    if "--problems" in sys.argv:
        theirs = [runs_of(name, "4") for name in peers]
        rows = (
            [
                each,
                *(
                    "{:.2f} / {:.2f}".format(*win_rate(own[each], r[each])) if each in r else ""
                    for r in theirs
                ),
            ]
            for each in own
        )
        table(["Problem", *peers], rows)
