"""Rebuild the tables of docs/paper.md and functions.md from the per-run errors in results/.

    python -m benchmarks.paper.tables            # rewrite them
    python -m benchmarks.paper.tables --check    # exit 1 if they are out of date

A table stands between the comments `<!-- table: NAME -->` and `<!-- end -->`.
"""

import argparse
import re
import sys
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.paper import published
from benchmarks.paper.add_runs import CONFIGS, RESULTS
from benchmarks.support.rows import Rows, our_version
from rdim_dist.config.reader import Document
from rdim_dist.study.results import Cell, Measure, Results, Run
from rdim_dist.study.schema import StudyConfig
from rdim_dist.study.significance import compare
from rdim_dist.study.tables import StudyTable

PAGE = Path(__file__).resolve().parents[2] / "docs/paper.md"
FUNCTIONS_PAGE = Path(__file__).with_name("functions.md")
FUNCTIONS = [f"f{number}" for number in range(1, 31)]
SHOWN = [*published.ALGORITHMS, "rdim-plus"]
SHOWN_VERSIONS = {"rdim-plus": "1"}
"""Where the page says that it shows an earlier release's search."""
READINGS = {
    "rdim-pso-c1": "Eq. 15 as printed",
    "rdim-pso-current": "nbest from current positions",
    "rdim-pso-all": "Inverse model on all variables",
    "rdim-pso-copies": "Copies in place of the model",
    "pso-nv": "No replacement (pso-nv)",
}
ABLATION_STEPS = [
    ("Sub-swarms", "pso-w", "pso-n"),
    ("Velocity rule", "pso-n", "pso-nv"),
    ("Inverse model", "pso-nv", "rdim-pso"),
]
PROBLEMS = {
    "networks": list(published.NETWORKS),
    "ablation": ["f3", "f4", "f17", "f29"],
    **{f"cec2014-d{dim}": FUNCTIONS for dim in published.SIGNS},
}


def stored(entry):
    return Rows(RESULTS, entry.title, SHOWN_VERSIONS.get(entry.name) or our_version(entry.name))


def load(study):
    """Only the seeds with which an algorithm has run every problem, so that none is favoured."""
    config = Document.read(CONFIGS / f"{study}.yaml").validate(StudyConfig)
    problems = PROBLEMS[study]
    rows = {
        Cell(entry.title, problem, seed): row
        for entry in config.algorithms
        for (its_study, problem, seed), row in stored(entry).by_key.items()
        if its_study == study
    }
    covered = Counter((cell.algorithm, cell.seed) for cell in rows)
    runs = [
        Run(cell, row["error"], figures={"test": row.get("test_loss", np.nan)})
        for cell, row in sorted(rows.items())
        if covered[cell.algorithm, cell.seed] == len(problems)
    ]
    measure = Measure(optimum=None if study == "networks" else 0.0)
    algorithms = [entry.title for entry in config.algorithms]
    return Results(algorithms, dict.fromkeys(problems, measure), config.seeds, runs)


def seed_count(results, algorithm):
    return len(results.runs_of(algorithm, next(iter(results.problems))))


def started(results, algorithms):
    return [name for name in algorithms if seed_count(results, name)]


def mean(results, algorithm, problem):
    return results.losses(algorithm, problem).mean()


def signs(comparison, algorithm):
    counts = comparison.signs(algorithm)
    return "too few runs" if counts["?"] else f"{counts['−']}/{counts['≈']}/{counts['+']}"


def versus(results, algorithms):
    """Each of the others against the first: the comparison, and four entries for each."""
    comparison = compare(replace(results, algorithms=algorithms))
    return comparison, {
        name: [
            seed_count(results, name),
            signs(comparison, name),
            "{}/{}/{}".format(*comparison.better_means[name]),
            f"{p:.2g}",
        ]
        for name, p in comparison.holm.items()
    }


def coverage(studies):
    rows = []
    for study, results in studies.items():
        by_count = {}
        for name in results.algorithms:
            by_count.setdefault(seed_count(results, name), []).append(name)
        for count, names in sorted(by_count.items()):
            is_most = 2 * len(names) > len(results.algorithms)
            label = "all" if len(by_count) == 1 else "all others" if is_most else ", ".join(names)
            rows.append([study, label, count])
    return ["Study", "Algorithms", "Runs of each problem, of 30"], rows


def ranking(results, dim):
    comparison, tests = versus(results, published.ALGORITHMS)
    # Ranks among fewer than the paper's eight could not stand beside its own.
    ranks = comparison.mean_ranks if comparison.algorithms == published.ALGORITHMS else {}
    papers = zip(
        published.ALGORITHMS, ["", *published.SIGNS[dim]], published.RANKS[dim], strict=True
    )
    rows = []
    for name, papers_signs, papers_rank in papers:
        runs, ours, by_mean, p = tests.get(name, [seed_count(results, name), "", "", ""])
        rank = f"{ranks[name]:.2f}" if ranks else ""
        rows.append([name, runs, ours, papers_signs, by_mean, p, rank, f"{papers_rank:.2f}"])
    return ["Algorithm", "Runs", "−/≈/+", "Paper", "By mean", "Holm p", "Rank", "Paper"], rows


def ranks(studies):
    """Ours and the paper's, where the runs are too few for a test on each function."""
    rows = []
    for dim in (50, 100):
        results = studies[f"cec2014-d{dim}"]
        if started(results, results.algorithms) == published.ALGORITHMS:
            ours = compare(results).mean_ranks
            pairs = zip(published.ALGORITHMS, published.RANKS[dim], strict=True)
            rows.append([dim, *(f"{ours[name]:.2f} ({paper:.2f})" for name, paper in pairs)])
    return ["D", *published.ALGORITHMS], rows


def against(results, algorithms):
    tests = versus(results, algorithms)[1]
    header = [f"Against {algorithms[0]}", "Runs", "−/≈/+", "By mean", "Holm p"]
    return header, [[name, *entries] for name, entries in tests.items()]


def readings(results):
    """Each against the default, and its rank if it took the default's place among the eight."""
    header, rows = against(results, ["rdim-pso", *READINGS])
    for row in rows:
        eight = [row[0], *published.ALGORITHMS[1:]]
        row.append(f"{compare(replace(results, algorithms=eight)).mean_ranks[row[0]]:.2f}")
        row[0] = READINGS[row[0]]
    return [*header, "Rank"], rows


def lshade_means(page):
    """The last column of the table of means: cited figures, which stand nowhere else."""
    table = page.partition("<!-- table: means-d30 -->")[2].partition("<!-- end -->")[0]
    return [float(row.split("|")[-2]) for row in table.splitlines() if row.startswith("| f")]


def lshade(results, cited):
    rows = []
    for name in started(results, ["rdim-pso", "cso", "rdim-plus"]):
        ours = [float(f"{mean(results, name, problem):.1e}") for problem in FUNCTIONS]
        gaps = Counter(np.sign(np.subtract(ours, cited)))
        rows.append([name, gaps[-1], gaps[0], gaps[1]])
    return ["Against L-SHADE", "Wins", "Ties", "Losses"], rows


def means(results, further):
    comparison, names = compare(results), started(results, results.algorithms)
    rows = []
    for index, problem in enumerate(results.problems):
        entries = [short(mean(results, a, problem)) + sign(comparison, a, problem) for a in names]
        rows.append([problem, *entries, *(short(column[index]) for column in further.values())])
    return ["", *names, *further], rows


def steps(results):
    """Each part of RDIM-PSO against the algorithm that lacks it."""
    rows = []
    for part, without, name in ABLATION_STEPS:
        comparison = compare(replace(results, algorithms=[without, name]))
        tests = [comparison.rank_sums[name, problem] for problem in results.problems]
        rows.append(
            [f"{part}: {name} against {without}", *(f"{s} (p = {p:.1g})" for s, p in tests)]
        )
    return ["Part added", *results.problems], rows


def networks(results):
    comparison, rows = compare(results), []
    for task, (train, test) in published.NETWORKS.items():
        for index, name in enumerate(published.ALGORITHMS):
            if runs := results.runs_of(name, task):
                losses = results.losses(name, task)
                ours = f"{losses.mean():.1e}{sign(comparison, name, task)}"
                tested = np.mean([run.figures["test"] for run in runs])
                figures = (losses.std(ddof=1), train[index], tested, test[index])
                rows.append([task, name, ours, *(f"{figure:.1e}" for figure in figures)])
    return ["Task", "Algorithm", "Training", "Std", "Paper", "Test", "Paper"], rows


def sign(comparison, algorithm, problem):
    test = comparison.rank_sums.get((algorithm, problem))
    return f" {test.sign}" if test and test.sign != "?" else ""


def short(number):
    return re.sub(r"e\+?(-?)0", r"e\1", f"{number:.3g}")


def rebuilt(page):
    studies = {study: load(study) for study in PROBLEMS}
    d30, cited = studies["cec2014-d30"], lshade_means(page)
    builders = {
        "coverage": lambda: coverage(studies),
        "networks": lambda: networks(studies["networks"]),
        "steps": lambda: steps(studies["ablation"]),
        "ranking-d30": lambda: ranking(d30, 30),
        "ranks": lambda: ranks(studies),
        "readings": lambda: readings(d30),
        "plus": lambda: against(d30, ["rdim-plus", "rdim-pso", "cso"]),
        "lshade": lambda: lshade(d30, cited),
        "means-d30": lambda: means(replace(d30, algorithms=SHOWN), {"L-SHADE": cited}),
    }

    def table(match):
        header, rows = builders[match[1]]()
        markdown = StudyTable("", "", header, rows).markdown() if rows else "Not run yet.\n"
        return f"<!-- table: {match[1]} -->\n{markdown}<!-- end -->"

    return re.sub(r"<!-- table: (\S+) -->.*?<!-- end -->", table, page, flags=re.DOTALL)


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--check", action="store_true", help="change nothing")
    is_check = parser.parse_args().check
    for path in (PAGE, FUNCTIONS_PAGE):
        page = path.read_text(encoding="utf-8")
        if not is_check:
            path.write_text(rebuilt(page), encoding="utf-8")
        elif rebuilt(page) != page:
            sys.exit(f"{path} does not match today's errors. See Adding runs in docs/paper.md.")


if __name__ == "__main__":
    main()
