"""A study's results as tables, and those as CSV and Markdown."""

import csv
import io
import re
import statistics
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field

from rich.cells import cell_len

from rdim_dist.study.results import Results, Run
from rdim_dist.study.significance import LEVEL, Comparison, compare
from rdim_dist.text import spreadsheet_safe

Entry = str | int | float | None


@dataclass(frozen=True)
class StudyTable:
    name: str
    """The name of the table's CSV file, without the suffix."""
    title: str
    header: list[str]
    rows: list[list[Entry]]
    notes: list[str] = field(default_factory=list)

    @property
    def lines(self) -> list[Sequence[Entry]]:
        return [self.header, *self.rows]

    def is_numeric(self, column: int) -> bool:
        return not any(isinstance(row[column], str) for row in self.rows)

    def csv(self) -> str:
        """Format the table as CSV, at full precision."""
        text = io.StringIO()
        csv.writer(text).writerows(
            [spreadsheet_safe(entry) if isinstance(entry, str) else entry for entry in row]
            for row in self.lines
        )
        return text.getvalue()

    def text(self) -> str:
        """Format the table for a terminal, without empty columns. Long lines are not cut."""
        columns = []
        for index, entries in enumerate(zip(*self.lines, strict=True)):
            texts = [shown(entry) for entry in entries]
            if any(texts[1:]):
                width, is_numeric = max(map(cell_len, texts)), self.is_numeric(index)
                gaps = [(" " * (width - cell_len(text)), text) for text in texts]
                columns.append([gap + text if is_numeric else text + gap for gap, text in gaps])
        lines = ["  ".join(row).rstrip() for row in zip(*columns, strict=True)]
        return "\n".join([self.title, *lines, "", *(textwrap.fill(n, 96) for n in self.notes), ""])

    def markdown(self) -> str:
        """Format the table and its notes as Markdown, without the title."""
        rule = ["---:" if self.is_numeric(i) else "---" for i in range(len(self.header))]
        head, *body = [[_escaped(shown(entry)) for entry in row] for row in self.lines]
        lines = [f"| {' | '.join(row)} |" for row in [head, rule, *body]]
        return "\n\n".join(["\n".join(lines), *map(_escaped, self.notes)]) + "\n"


def shown(entry: Entry) -> str:
    if entry is None:
        return ""
    return f"{entry:.4g}" if isinstance(entry, float) else str(entry)


def summary(results: Results) -> list[StudyTable]:
    """Build the table by problem and, if several problems can be compared, the overall one."""
    comparison = compare(results)
    tables = [_by_problem(results, comparison)]
    if len(comparison.common) > 1:
        tables.append(_overall(results, comparison))
    return tables


def all_runs(results: Results) -> StudyTable:
    figures = _figure_names(results.runs)
    header = ["problem", "algorithm", "seed", "value", "error", "nfev", "nfail", "seconds"]
    rows: list[list[Entry]] = []
    for problem, measure in results.problems.items():
        for algorithm in results.algorithms:
            for run in results.runs_of(algorithm, problem):
                is_known = run.value is not None and measure.optimum is not None
                error = measure.shown(run.value or 0.0) if is_known else None
                counts: list[Entry] = [run.nfev, run.nfail, run.seconds]
                further = [run.figures.get(name) for name in figures]
                rows.append(
                    [problem, algorithm, run.cell.seed, run.value, error, *counts, *further]
                )
    return StudyTable("runs", "Runs", [*header, *figures], rows)


def _by_problem(results: Results, comparison: Comparison) -> StudyTable:
    figures = _figure_names(results.runs)
    rows: list[list[Entry]] = []
    for problem, measure in results.problems.items():
        for algorithm in results.algorithms:
            if not (runs := results.runs_of(algorithm, problem)):
                continue
            values = [measure.shown(run.value) for run in runs if run.value is not None]
            values.sort(key=lambda value: measure.sign * value)
            spread = _deviation(values)
            rows.append(
                [
                    *(problem, algorithm, len(runs), len(runs) - len(values)),
                    *(
                        _mean(values),
                        spread,
                        *((values[0], values[-1]) if values else (None, None)),
                    ),
                    *(_mean([r.figures[n] for r in runs if n in r.figures]) for n in figures),
                    *comparison.rank_sums.get((algorithm, problem), (None, None)),
                ]
            )
    header = ["problem", "algorithm", "runs", "failed", "mean", "std", "best", "worst"]
    header += [*(f"mean {name}" for name in figures), "sign", "p"]
    return StudyTable("problems", "By problem", header, rows, _problem_notes(results, comparison))


def _problem_notes(results: Results, comparison: Comparison) -> list[str]:
    kinds = {measure.name for measure in results.problems.values()} - {"hypervolume"}
    errors = "errors: distances from the optimum, with under 1e-8 as 0"
    if len(kinds) > 1:
        notes = [f"Figures are best values or, where the optimum is known, {errors}."]
    else:
        notes = [f"Figures are {errors if 'error' in kinds else 'the best values of the runs'}."]
    if any(measure.is_hypervolume for measure in results.problems.values()):
        notes = notes[: len(kinds)]
        notes.append(
            "With several goals, figures are hypervolumes: the share that a front dominates of one "
            "box around the fronts of all runs. Larger is better."
        )
    if comparison.rank_sums:
        notes.append(
            f"Against {results.algorithms[0]}, by rank-sum test at {LEVEL:.0%}: − worse, "
            "≈ no difference shown, + better."
        )
    if len(results.problems) == 1 and results.algorithms[0] == "random":
        verdicts = {"+": "does better than", "−": "does worse than", "≈": "is not shown to beat"}
        notes += [
            f"{algorithm} {verdicts[test.sign]} random search on this problem (p = {test.p:.2g})."
            for (algorithm, _), test in comparison.rank_sums.items()
            if test.sign in verdicts
        ]
    if any(test.sign == "?" for test in comparison.rank_sums.values()):
        notes.append("?: too few runs for the test to show anything. Use at least 4 seeds.")
    if troubled := sum(run.nfail for run in results.runs if run.value is not None):
        notes.append(f"Failed evaluations in runs that found a value: {troubled:,}. See runs.csv.")
    if failed := [run for run in results.runs if run.value is None]:
        algorithm, problem, seed = failed[0].cell
        reason = failed[0].failure.strip().rpartition("\n")[2]
        notes.append(
            f"{len(failed)} of the runs found no valid, feasible point. They rank last, and are "
            f"left out of mean, std, best and worst. The first ({algorithm}, {problem}, seed "
            f"{seed}): {reason}"
        )
    return notes


def _overall(results: Results, comparison: Comparison) -> StudyTable:
    rows: list[list[Entry]] = []
    for name in sorted(comparison.algorithms, key=comparison.mean_ranks.__getitem__):
        row: list[Entry] = [name, comparison.mean_ranks[name]]
        if test := comparison.signed_ranks.get(name):
            signs = comparison.signs(name)
            tested = signs.total() > signs["?"]
            # Spaces keep a spreadsheet from reading the counts as a date.
            row.append(f"{signs['−']} − {signs['≈']} ≈ {signs['+']} +" if tested else "?")
            row.append("{} − {} = {} +".format(*comparison.better_means[name]))
            row += [test.r_plus, test.r_minus, test.p, comparison.holm[name]]
        rows.append(row + [None] * (8 - len(row)))
    header = ["algorithm", "rank", "−/≈/+", "by mean", "R+", "R−", "p", "Holm p"]
    return StudyTable(
        "overall", "Across problems", header, rows, _overall_notes(results, comparison)
    )


def _overall_notes(results: Results, comparison: Comparison) -> list[str]:
    reference, count = results.algorithms[0], len(comparison.common)
    friedman = "" if comparison.friedman_p is None else f" (p = {comparison.friedman_p:.2g})"
    notes = [
        f"rank: Friedman's mean rank{friedman}; 1 is best. −/≈/+ and by mean: on how many problems "
        f"it is worse than {reference}, level, or better. R+, R−, p: the signed-rank test on the "
        f"means, where R+ counts for {reference}."
    ]
    if count < len(results.problems):
        notes.append(f"Ranks and means cover the {count} problems that every algorithm has run.")
    tests = comparison.signed_ranks.values()
    if min(test.smallest_p for test in tests) * len(tests) >= LEVEL:
        needed = next(n for n in range(1, 99) if 2.0 ** (1 - n) * len(tests) < LEVEL)
        notes.append(
            "Too few problems for the tests across problems to show anything: "
            f"that takes at least {needed} on which the means differ."
        )
    return notes


def _figure_names(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(name for run in runs for name in run.figures))


def _mean(values: Sequence[float]) -> float | None:
    return statistics.mean(values) if values else None


def _deviation(values: Sequence[float]) -> float | None:
    # Halve first, since the deviation of values near the largest float may overflow.
    return 2 * statistics.stdev(value / 2 for value in values) if len(values) > 1 else None


def _escaped(text: str) -> str:
    """Escape Markdown, so that users' labels and messages stay plain text."""
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<!\w)_|_(?!\w)", r"\\\g<0>", " ".join(text.split()))
