"""How often the report's answer to "Would more budget help?" is right.

    python -m benchmarks.search.budget_advice [--set development] [--seeds 1]

Each run of the default search is judged at 40 and at 80 evaluations, and then resumed to twice as
many. More budget helped if the resumed run gained more than the report said would matter, or
found its first feasible point. The rule was chosen on the `development` problems. Needs `bocode`.
"""

import argparse
import itertools
import tempfile
import warnings
from collections import Counter
from pathlib import Path

import numpy as np

import rdim_dist
from benchmarks.search.fits import problems as fits
from benchmarks.search.fronts import engineering
from benchmarks.search.real import problems as real
from rdim_dist.report.findings import more_budget
from rdim_dist.report.run_data import read_run

BUDGETS = (40, 80, 160)
BATCH = 4
ANSWERS = ("Probably.", "Perhaps.", "Probably not.")


def one_goal(name, seed):
    problem = real.Problem(name, BUDGETS[-1], seed)
    space = {
        f"x{axis}": {"type": "int", "low": int(low), "high": int(high)} if is_whole else [low, high]
        for axis, (low, high, is_whole) in enumerate(
            zip(problem.low.tolist(), problem.high.tolist(), problem.is_whole, strict=True)
        )
    }

    def function(point):
        value, margins = problem(list(point.values()))
        return {"value": value, "constraints": margins} if problem.limits else value

    return function, space, {}


def front(name, _):
    import bocode
    import torch

    problem = bocode.get_problem(name)()

    def function(x):
        gains, margins = (each[0].numpy() for each in problem.evaluate(torch.tensor(x[None])))
        outputs = {f"goal{index}": gain for index, gain in enumerate(gains)}
        return outputs | ({"constraints": margins} if len(margins) else {})

    goals = {f"goal{index}": "maximize" for index in range(problem.num_objectives)}
    return function, np.array(problem.bounds, dtype=float).tolist(), {"goals": goals}


def fit(name, seed):
    every = [*fits.noisy_data(seed), *fits.local_minima(seed), *fits.more_minima(seed)]
    problem = next(each for each in every if each.name == name)
    match = {"residuals": np.zeros(len(problem.residuals(np.zeros(problem.dim))))}
    return lambda x: {"residuals": problem.residuals(x)}, [(-1, 1)] * problem.dim, {"match": match}


def problems(title):
    half = slice(title == "confirmation", None, 2)
    models = [model.__name__ for model in (*fits.SMOOTH, *fits.MULTIMODAL, *fits.HELD_OUT)]
    names = {fit: models[half], front: engineering.PROBLEMS[half], one_goal: real.SETS[title]}
    return [(kind, name) for kind, own in names.items() for name in own]


def checked(kind, name, seed):
    """Each answer, and whether more budget then helped."""
    function, space, roles = kind(name, seed)
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        options = {"swarm_size": BATCH, "backend": "inline", "seed": seed, "output": folder}
        rdim_dist.minimize(function, space, BUDGETS[0], progress=False, **options, **roles)
        before = read_run(Path(folder))
        for budget in BUDGETS[1:]:
            verdict = more_budget(before)
            rdim_dist.resume(folder, function, settings={"stop.evaluations": budget})
            after = read_run(Path(folder))
            curve = after.best_so_far()
            gain = abs(curve[-1] - curve[before.count - 1])
            is_first_feasible = after.result["feasible"] and not before.result["feasible"]
            yield verdict.answer, bool(is_first_feasible or gain > verdict.gain_that_matters)
            before = after


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--set", choices=["development", "confirmation"], default="confirmation")
    parser.add_argument("--seeds", type=int, default=1)
    arguments, counts = parser.parse_args(), Counter()
    for seed, (kind, name) in itertools.product(range(arguments.seeds), problems(arguments.set)):
        found = list(checked(kind, name, seed + 1))
        counts.update((kind, *each) for each in found)
        print(name, found, flush=True)
    print("| Answer | Given | More budget helped | One goal | Fronts | Fits |")
    print("| --- | ---: | ---: | ---: | ---: | ---: |")
    for answer in dict.fromkeys([*ANSWERS, *(answer for _, answer, _ in counts)]):
        table = np.array([[counts[k, answer, h] for h in (0, 1)] for k in (one_goal, front, fit)])
        kinds = " | ".join(f"{helped} of {helped + not_helped}" for not_helped, helped in table)
        share = table[:, 1].sum() / max(table.sum(), 1)
        print(f"| {answer[:-1]} | {table.sum()} | {share:.0%} | {kinds} |")


if __name__ == "__main__":
    main()
