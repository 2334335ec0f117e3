"""The figures and the facts on a run's page."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from rdim_dist.arrays import FloatArray
from rdim_dist.config import yaml_text
from rdim_dist.problem.space import Space, Variable
from rdim_dist.report import bounds, findings, point_tables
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
from rdim_dist.report.wording import exact, shortened
from rdim_dist.report.worker_figure import workers
from rdim_dist.results.result import reason_text

_MAX_CAUSES = 20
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
    reason, best = run.result["stop_reason"], run.best
    point = _point_facts(run.space, best.row) if best else []
    measured = len({each.name for each in run.constraints} - run.roles.known.keys())
    recorded = run.result["extras"] | run.objective_figures
    goals = [goal.text for goal in run.roles.goals]
    goal_values = dict(zip(goals, np.atleast_1d(run.result["fun"]).tolist(), strict=False))
    durations = run.finished - run.started
    return {
        "run": run,
        "result": run.result,
        "state": reason_text(reason, run.roles),
        "point": point,
        "at_bounds": [entry for entry in point if entry["note"] and not run.roles.is_given],
        "wider_run": bounds.wider_run(run),
        "recorded": [(name, value) for name, value in recorded.items() if name not in goal_values],
        "best_points": point_tables.best_points(run),
        "alternatives": point_tables.alternatives(run),
        "unexplained": max(measured - MAX_EXPLAINED_CONSTRAINTS, 0) * (run.spread is None),
        "mapped": [run.space.names[place] for place in mapped_variables(run)],
        "fit": fit_facts(run) if run.ranks_points else None,
        "spread": run.spread.table(run.is_drawn)
        if run.spread and len(run.spread.ids) > 1
        else None,
        "goal_values": goal_values,
        "savings": savings(run),
        "most_curves": MAX_CURVES,
        "explorer": explorer_data(run) if run.ranks_points else None,
        "budget": findings.more_budget(run),
        "next_command": findings.how_to_go_on(run),
        "infeasible": int((run.valid & ~run.feasible).sum()),
        "drawn_variables": len(drawn_variables(run)),
        "free_variables": len(run.ranked_variables),
        "idle": findings.idle_share(run),
        "idle_advice": findings.idle_advice(run),
        "most_workers": max((span.workers for span in run.spans), default=0),
        "durations": np.quantile(durations, [0.5, 1.0]).tolist() if run.is_timed else None,
        "causes": run.failures.commonest(_MAX_CAUSES),
        "settings": _settings(run.config),
    }


def _point_facts(space: Space, row: FloatArray) -> list[dict[str, Any]]:
    inactive = {"value": "inactive", "place": None, "note": ""}
    return [
        _variable_facts(variable, number) | ({} if is_active else inactive)
        for variable, number, is_active in zip(
            space.variables, row.tolist(), space.active(row[None])[0], strict=True
        )
    ]


def _variable_facts(variable: Variable, number: float) -> dict[str, Any]:
    if variable.kind == "choice":
        extent = ", ".join(map(exact, variable.labels))
    elif variable.low == variable.high:
        extent = "fixed"
    else:
        extent = f"{variable.low:.15g} to {variable.high:.15g}{', log' if variable.log else ''}"
        extent += f", in steps of {variable.step:.15g}" if variable.step else ""
    return {
        "name": variable.name,
        "value": exact(variable.shown(number)),
        "range": shortened(extent, 100),
        "place": bounds.place(variable, number),
        "note": bounds.bound_note(variable, number),
    }


def _settings(config: dict[str, Any]) -> str:
    """A page gets passed around, and Ray's environment is where users put their secrets."""
    execution = {key: value for key, value in config["execution"].items() if key != "runtime_env"}
    if config["algorithm"]["name"] == "given":
        config = {key: value for key, value in config.items() if key != "initial"}
    return shortened(yaml_text.dump(config | {"execution": execution}), _MAX_SETTINGS_LENGTH)
