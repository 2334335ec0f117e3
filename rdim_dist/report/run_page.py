"""The figures and the facts on a run's page."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rdim_dist.config import yaml_text
from rdim_dist.progress import front_extent
from rdim_dist.report import best_point, bounds, findings, idle_time, point_tables, trust
from rdim_dist.report.bands import bands
from rdim_dist.report.curves import MAX_CURVES, curves, savings
from rdim_dist.report.explorer import explorer_data
from rdim_dist.report.fit import fit, fit_facts
from rdim_dist.report.front_figure import front
from rdim_dist.report.map_figure import mapped_variables, variable_map
from rdim_dist.report.prediction_figure import predictions
from rdim_dist.report.progress_figures import convergence, diversity
from rdim_dist.report.run_data import MAX_EXPLAINED_CONSTRAINTS, RunData
from rdim_dist.report.sweep_figure import outputs
from rdim_dist.report.variable_figure import drawn_variables, variables
from rdim_dist.report.wording import shortened
from rdim_dist.report.worker_figure import workers
from rdim_dist.results.result import reason_text

_MAX_CAUSES = 20
_MAX_CASES = 200
_MAX_SETTINGS_LENGTH = 30_000


def run_figures(run: RunData) -> dict[str, Figure]:
    drawers = {
        "front": front,
        "fit": fit,
        "bands": bands,
        "curves": curves,
        "convergence": convergence,
        "outputs": outputs,
        "variables": variables,
        "map": variable_map,
        "workers": workers,
        "diversity": diversity,
        "predictions": predictions,
    }
    left_out = ["convergence", "diversity"] * run.roles.is_sweep
    left_out += ["variables", "map"] * bool(run.roles.is_given or not run.has_goal)
    left_out += ["fit", "front", "predictions"] * (not run.ranks_points)
    drawn = {name: draw(run) for name, draw in drawers.items() if name not in left_out}
    return {name: figure for name, figure in drawn.items() if figure is not None}


def run_facts(run: RunData) -> dict[str, Any]:
    result, roles = run.result, run.roles
    point = best_point.entries(run.space, run.best.row, result) if run.best else []
    measured = len({each.name for each in run.constraints} - roles.known.keys())
    goals = [goal.text for goal in roles.goals]
    budget = findings.more_budget(run)
    cases = result.get("cases")
    return {
        "run": run,
        "result": result,
        "state": reason_text(result["stop_reason"], roles),
        "point": point,
        "remarks": trust.remarks(run, point, budget) if run.best else [],
        "wider_run": bounds.wider_run(run)
        if any(entry.bound_note for entry in point) and not roles.is_given
        else None,
        "goal_values": dict(zip(goals, np.atleast_1d(result["fun"]).tolist(), strict=False)),
        "goal_text": run.best and best_point.goal_text(run.best.value, run.values),
        "extent": run.front and front_extent(run.front, roles, 4),
        "recorded": best_point.other_outputs(result, roles) | run.objective_figures,
        "cases": cases and best_point.case_table(cases, run.deciding, roles, _MAX_CASES, 20),
        "best_points": point_tables.best_points(run),
        "alternatives": point_tables.alternatives(run),
        "unexplained": max(measured - MAX_EXPLAINED_CONSTRAINTS, 0) * (run.spread is None),
        "mapped": {run.space.names[p]: _largest_share(run, p) for p in mapped_variables(run)},
        "fit": fit_facts(run) if run.ranks_points else None,
        "spread": run.spread.table(run.is_drawn)
        if run.spread and len(run.spread.ids) > 1
        else None,
        "savings": savings(run),
        "most_curves": MAX_CURVES,
        "explorer": explorer_data(run) if run.ranks_points else None,
        "budget": budget,
        "next_command": findings.how_to_go_on(run.folder, run.config, result["stop_reason"]),
        "infeasible": int((run.valid & ~run.feasible).sum()),
        "drawn_variables": len(drawn_variables(run)),
        "free_variables": len(run.ranked_variables),
        "idle": idle_time.idle_share(run),
        "idle_advice": idle_time.idle_advice(run),
        "most_workers": max((span.workers for span in run.spans), default=0),
        "durations": np.quantile(run.timeline.durations, [0.5, 1]) if run.is_timed else None,
        "causes": run.failures.commonest(_MAX_CAUSES),
        "settings": _settings(run.config),
    }


def _largest_share(run: RunData, place: int) -> tuple[float, str] | None:
    """Of the variation that a variable causes, and in which goal or binding constraint."""
    found = run.decisive_importances.items()
    shares = [(each.shares[place], name) for name, each in found if place in each.shares]
    return max(shares, key=lambda pair: pair[0], default=None)


def _settings(config: dict[str, Any]) -> str:
    """A page gets passed around, and users put secrets in Ray's environment and a job's setup."""
    execution = {key: value for key, value in config["execution"].items() if key != "runtime_env"}
    if isinstance(slurm := execution.get("slurm"), dict):
        execution["slurm"] = {key: value for key, value in slurm.items() if key != "setup"}
    if config["algorithm"]["name"] == "given":
        config = {key: value for key, value in config.items() if key != "initial"}
    return shortened(yaml_text.dump(config | {"execution": execution}), _MAX_SETTINGS_LENGTH)
