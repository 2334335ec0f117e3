"""Print the COCO tables of docs/rdim-plus.md and draw its plots, from the runs of bbob.py."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.search.value import ours, scoring
from benchmarks.search.value.bbob import CASES, INSTANCES
from benchmarks.search.value.peers import SERIAL, stored

IMAGES = Path(__file__).parents[3] / "docs" / "images"
OURS = "rdim-plus"
WITH_SEPARABLE = ("standard", "wide", "short")
LABELS = {
    OURS: OURS,
    "slsqp": "SLSQP",
    "cobyqa": "COBYQA",
    "bobyqa": "BOBYQA",
    "lq-cma-es": "lq-CMA-ES",
    "pycma": "pycma",
    "rdim-pso": "rdim-pso",
    "random": "random",
}


def select(name, case, instances=INSTANCES):
    """The stored runs, by instance, of the instances on which all functions have one."""
    runs = stored(name).by_key
    keys = {each: CASES[case].keys(name, [each]) for each in instances}
    return {i: [runs[key] for key in its] for i, its in keys.items() if set(its) <= set(runs)}


def shares(by_instance, feasible=False):
    """For each run, the share of the targets that it reached."""
    runs = [run for each in by_instance.values() for run in each]
    hits = [run["feasible_hits"] if feasible else len(run["hits"]) for run in runs]
    return np.array(hits) / len(scoring.TARGETS)


def cell(name, case, feasible=False):
    """The score on our instances. For one that ran on fewer, also our score on just those."""
    own = select(OURS, case)
    if not (runs := select(name, case, own)):
        return ""
    text = f"{shares(runs, feasible).mean():.3f}"
    if len(runs) < len(own):
        text += f" ({len(runs)}: {shares(select(OURS, case, runs), feasible).mean():.3f})"
    return text


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def scores():
    for case in (each for each in CASES if select(OURS, each)):
        for feasible in (False, True) if CASES[case].suite == "bbob-constrained" else (False,):
            cells = [cell(name, case, feasible) for name in LABELS]
            yield [case + ", feasible" * feasible, str(len(select(OURS, case))), *cells]


def not_separable():
    """Our score and the strongest peer's without functions 1-5, whose variables' effects add up."""
    for name in (OURS, "slsqp"):
        row = [LABELS[name]]
        for case in WITH_SEPARABLE:
            by_instance = select(name, case, select(OURS, case)).values()
            runs = [run for each in by_instance for run in each if run["key"][4] > 5]
            row.append(f"{scoring.score(runs):.3f}")
        yield row


def changes():
    """Each variant against the whole method on the same problems, with the standard error."""
    for variant in ("async", *(f"no-{part}" for part in ours.PARTS)):
        for case in CASES:
            if runs := select(f"{OURS}-{variant}", case, select(OURS, case)):
                change = shares(runs) - shares(select(OURS, case, runs))
                error = change.std(ddof=1) / np.sqrt(len(change))
                yield [variant, case, str(len(change)), f"{change.mean():+.3f} ± {error:.3f}"]


def plot(by_rounds, path):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    titles = {"standard": "BBOB, D = 10", "constrained": "bbob-constrained, D = 10"}
    for axes, case in zip(figure.subplots(1, 2, sharey=True), titles, strict=True):
        own = select(OURS, case)
        for number, (name, label) in enumerate(LABELS.items()):
            if len(by_instance := select(name, case, own)) < len(own):
                continue
            runs = [run for each in by_instance.values() for run in each]
            batch, budget = 1 if name in SERIAL else CASES[case].batch, CASES[case].budget
            spent = np.array([*range(0, budget, max(batch, 4)), budget])[1:]
            style = {"color": "black", "linewidth": 2.5} if name == OURS else {}
            style = {"color": f"C{number}", "linestyle": "--" if batch == 1 else "-"} | style
            reached = [scoring.score(runs, each) for each in spent]
            axes.plot(spent / batch if by_rounds else spent, reached, label=label, **style)
        axes.set_title(titles[case])
        axes.set_xlabel("Parallel rounds with 16 workers" if by_rounds else "Evaluations")
        axes.set_xscale("log" if by_rounds else "linear")
        axes.grid(alpha=0.3)
        axes.legend(loc="upper left")
    figure.axes[0].set_ylabel("Share of targets reached")
    figure.axes[0].set_ylim(bottom=0)
    figure.savefig(path, dpi=100)


if __name__ == "__main__":
    table(["Case", "Instances", *LABELS.values()], scores())
    table(["Functions 6-24", *WITH_SEPARABLE], not_separable())
    table(["Variant", "Case", "Runs", "Change"], changes())
    plot(False, IMAGES / "bbob-evaluations.png")
    plot(True, IMAGES / "bbob-rounds.png")
