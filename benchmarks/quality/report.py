"""Print the tables of docs/rdim-plus.md and draw its plots, from the runs that bbob.py stored."""

import dataclasses
from pathlib import Path

import numpy as np
import scoring
from matplotlib.figure import Figure

from rdim_dist.algorithms.plus.parts import Parts

IMAGES = Path(__file__).parents[2] / "docs" / "images"
OURS = "rdim-plus"
OTHERS = {
    "lq-cma-es": "lq-CMA-ES (one at a time)",
    "ngopt": "NGOpt",
    "pycma": "pycma",
    "dycors": "DYCORS",
    "rdim-pso": "rdim-pso",
    "pyswarms": "PySwarms",
    "tpe": "Optuna TPE",
    "scipy-de": "SciPy DE",
}
# Evaluations for each dimension, batch, functions.
COLUMNS = {
    "100·D": (100, 16, scoring.FUNCTIONS),
    "20·D": (20, 16, scoring.FUNCTIONS),
    "Batch 64": (100, 64, scoring.FUNCTIONS),
    "Multimodal": (100, 16, scoring.MULTIMODAL),
}


def select(name, dim, per_dim=100, batch=16, functions=scoring.FUNCTIONS):
    """Runs by function and instance: those with that very budget, or else the longer ones."""
    batch = 1 if name == "lq-cma-es" else batch
    stored = scoring.load(name)
    for budget in (per_dim * dim, 100 * dim):
        runs = {key[3:]: run for key, run in stored.items() if key[:3] == (dim, budget, batch)}
        if runs:
            break
    whole = [i for _, i in runs if all((function, i) in runs for function in scoring.FUNCTIONS)]
    return {key: run for key, run in runs.items() if key[0] in functions and key[1] in whole}


def cell(name, dim, per_dim, batch, functions):
    """The score; for a peer on fewer instances, also their count and our score on just those."""
    if name == "lq-cma-es" and batch != 16:
        return "no batches"
    runs, own = (select(each, dim, per_dim, batch, functions) for each in (name, OURS))
    if not runs:
        return "not run"
    text = f"{scoring.score(runs.values(), per_dim * dim):.3f}"
    if len(runs) < len(own):
        same = scoring.score([own[key] for key in runs], per_dim * dim)
        text += f" ({len(runs) // len(functions)}: {same:.3f})"
    return text


def table(header, rows):
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print()


def plot(by_rounds, path):
    figure = Figure(figsize=(10, 4.2), layout="constrained")
    for axes, dim in zip(figure.subplots(1, 2, sharey=True), (10, 20), strict=True):
        for number, (name, label) in enumerate(({OURS: OURS} | OTHERS).items()):
            if not (runs := list(select(name, dim).values())):
                continue
            batch = runs[0]["batch"]
            spent = np.unique([*range(0, 100 * dim, max(batch, 4)), 100 * dim])[1:]
            shares = [scoring.score(runs, each) for each in spent]
            style = {"color": "black", "linewidth": 2.5} if name == OURS else {}
            style = {"color": f"C{number - 1}", "linestyle": "--" if batch == 1 else "-"} | style
            axes.plot(spent / batch if by_rounds else spent, shares, label=label, **style)
        axes.set_title(f"BBOB, D = {dim}")
        axes.set_xlabel("Parallel rounds with 16 workers" if by_rounds else "Evaluations")
        axes.set_xscale("log" if by_rounds else "linear")
        axes.grid(alpha=0.3)
    figure.axes[0].set_ylabel("Share of targets reached")
    figure.axes[0].set_ylim(bottom=0)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right upper")
    figure.savefig(path, dpi=100)


def ablation():
    whole = select(OURS, 10)
    rows = []
    for part in dataclasses.fields(Parts):
        if runs := select(f"{OURS}-no-{part.name}", 10):
            changes = [len(run["hits"]) - len(whole[key]["hits"]) for key, run in runs.items()]
            changes = np.array(changes) / len(scoring.TARGETS)
            error = changes.std(ddof=1) / np.sqrt(len(changes))
            score = scoring.score(runs.values())
            rows.append([part.name, f"{score:.3f}", f"{changes.mean():+.3f} ± {error:.3f}"])
    table(["Without", "Score", "Change"], rows)


def main():
    for dim in (10, 20):
        rows = [
            [label, *(cell(name, dim, *column) for column in COLUMNS.values())]
            for name, label in ({OURS: OURS} | OTHERS).items()
        ]
        table([f"D = {dim}", *COLUMNS], rows)
    for dim in (10, 20):
        print(f"Async, D = {dim}:", cell(f"{OURS}-async", dim, *COLUMNS["100·D"]))
    print()
    ablation()
    IMAGES.mkdir(exist_ok=True)
    plot(False, IMAGES / "bbob-evaluations.png")
    plot(True, IMAGES / "bbob-rounds.png")


if __name__ == "__main__":
    main()
