"""`minimize`, `run` and `resume`."""

import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from scipy.optimize import OptimizeResult

from rdim_dist.algorithms.registry import DEFAULT
from rdim_dist.api import launch
from rdim_dist.api.arguments import problem_of, with_function
from rdim_dist.api.results import as_callback, result_of
from rdim_dist.config.cases import pass_cases
from rdim_dist.config.problem import Problem
from rdim_dist.config.reader import Document
from rdim_dist.driver import driver
from rdim_dist.driver.recorder import Display
from rdim_dist.errors import InputError
from rdim_dist.progress import Progress, Silent
from rdim_dist.store.reader import RunReader


def minimize(
    fun: Callable[..., object],
    bounds: Any,
    budget: float | None = None,
    *,
    args: tuple[Any, ...] = (),
    goals: Mapping[str, str] | None = None,
    constraints: Any = None,
    match: Mapping[str, Any] | None = None,
    cases: Any = None,
    x0: Any = None,
    history: Any = None,
    direction: Literal["minimize", "maximize"] = "minimize",
    algorithm: str | Mapping[str, Any] = DEFAULT,
    swarm_size: int | None = None,
    seed: int | None = None,
    max_time: float | str | None = None,
    target: float | None = None,
    stall: int | None = None,
    timeout: float | str | None = None,
    retries: int = 1,
    cpus: float = 1,
    gpus: float = 0,
    resources: Mapping[str, float] | None = None,
    cache: bool = False,
    prune: bool | Mapping[str, int] = False,
    noisy: bool = False,
    vectorized: bool = False,
    pass_seed: bool = False,
    backend: Literal["ray", "inline"] = "ray",
    address: str | None = None,
    workers: int | None = None,
    mode: Literal["sync", "async"] = "sync",
    runtime_env: Mapping[str, Any] | None = None,
    autoscale: bool = False,
    listen: bool | str | None = None,
    local_cpus: int | None = None,
    slurm: Mapping[str, Any] | Literal["allocation"] | None = None,
    output: str | os.PathLike[str] | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool | None = None,
) -> OptimizeResult:
    """Minimize `fun(x, *args)` within `bounds`, paying for `budget` evaluations.

    Args:
        fun: Returns a number, or a mapping of named outputs. It may also be `async`, or a generator
            that yields such a result at each step. NaN or an exception fails that evaluation alone.
        bounds: (low, high) pairs or a `scipy.optimize.Bounds`, and `x` is an array; or a mapping of
            named variables as under `space.variables` in a config, and `x` is a dict.
        budget: How many evaluations to pay for. It or another stop rule is required.
        args: Further arguments of `fun`.
        goals: An output of `fun` or an expression, and its direction, as in {"power": "minimize"}.
            Left out, the goal is what `fun` returns. With two to four goals, the result's `front`
            has the trade-off, and `x` is its balanced point.
        constraints: Conditions such as "gain >= 26", in a list or by name, and SciPy constraints.
            `fun` is only called where those on variables alone hold, and SciPy's.
        match: Measured data for outputs of `fun`, by name: a number, an array, or a mapping such as
            {"data": table, "column": "observed", "along": "time", "sigma": 0.2}. The goal is then
            the least sum of squared residuals, and the result has standard errors in `stderr`.
        cases: Evaluate each point at several settings, which `fun` gets as keyword arguments: all
            combinations of {"vin": [9, 15], "temp": [-20, 85]}, cases by name as in
            {"may": {"rain": "may.dat"}}, or a table. In goals and constraints an output is then a
            series over the cases, as in "max(loss)". The goal left out is the mean.
        x0: One known point or several, evaluated first.
        history: Earlier evaluations to start from, which cost no budget: a run folder, a CSV file,
            a DataFrame, an earlier result, or a list of those. {"from": ..., "rename": {...},
            "fill": {...}} adapts one to today's variables.
        direction: Whether smaller or larger values are better, where there are no `goals`.
        algorithm: A name, or a mapping with `name` and the algorithm's options.
        swarm_size: Points in a batch. Left out, the algorithm's own, which may follow the workers.
        seed: Makes a sync run repeatable. Left out, one is drawn and returned.
        max_time: Start no evaluation after this time: seconds, or a text such as "2h".
        target: Stop at a feasible value that is at least this good.
        stall: Stop after this many evaluations without a better point.
        timeout: A hard limit on one evaluation, in the form of `max_time`.
        retries: Further attempts after an exception or a crash.
        cpus: Cores for each evaluation, and its number of BLAS threads.
        gpus: GPUs for each evaluation. May be a fraction.
        resources: Custom Ray resources for each evaluation, and "memory" in bytes.
        cache: Never evaluate a point twice.
        prune: End a generator early when its steps show it to be hopeless. {"after": 5} lets five
            steps pass first.
        noisy: Spend the end of the budget on repeats, to report the point believed best. `fun` is
            then an unbiased estimate, with its standard error in `fun_error`.
        vectorized: `fun` takes an n × D array and returns n values.
        pass_seed: Call `fun` with `seed=`, a number fixed by the run's seed and the evaluation.
        backend: "inline" evaluates in this process, one point at a time, without Ray.
        address: A Ray cluster to join: "auto", "host:port" or "ray://host:port".
        workers: Evaluations at once. Left out, as many as fit.
        mode: "async" proposes a new point as soon as a result is in. "sync" waits for the batch.
        runtime_env: Ray's runtime environment for the evaluations.
        autoscale: Queue more work than fits, and wait for nodes that do not exist yet.
        listen: Let `rdim-dist worker OUTPUT` join from other machines: True, or an interface or
            address of this one. Needs `output`.
        local_cpus: Cores of this machine that evaluate. Left out, all, or none with SLURM jobs.
        slurm: Worker jobs to keep, as in {"jobs": 20, "cpus": 32, "time": "4h"}, or "allocation"
            for the other nodes of the job that this program runs in. Needs `output`.
        output: A run folder, from which `resume` can go on.
        callback: Gets the result so far after each batch, and ends the run by returning True or
            raising `StopIteration`.
        progress: Whether to show progress on stderr. None shows it on a terminal.

    Returns:
        `x`, `fun`, `nfev`, `nit`, `success`, `message`, the other keys of `result.json`, and
        `history`, which is as for `load`.

    Raises:
        InputError: An argument cannot be used, or `fun` never returns an output that is needed.
        RunError: The run cannot start or go on.
    """
    problem = problem_of(locals())
    display = _display(progress)
    return result_of(driver.start(problem, display, as_callback(callback)), display)


def run(
    config: str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    settings: Mapping[str, Any] | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool | None = None,
) -> OptimizeResult:
    """Run a YAML config, as `rdim-dist run` does.

    Args:
        config: The path of the file.
        output: The run folder, in place of the config's.
        settings: Keys to override, as with `--set`: {"stop.evaluations": 500}.
        callback: Gets the result so far after each batch, and ends the run by returning True.
        progress: Whether to show progress on stderr. None shows it on a terminal.

    Returns:
        What `minimize` returns, and the run folder as `output`.
    """
    overrides = dict(settings or {}) | ({} if output is None else {"output": os.fspath(output)})
    problem = launch.read_problem(Path(config), overrides)
    display = _display(progress)
    result = result_of(driver.start(problem, display, as_callback(callback)), display)
    result["output"] = problem.config.output
    return result


def resume(
    folder: str | os.PathLike[str],
    fun: Callable[..., object] | None = None,
    *,
    args: tuple[Any, ...] = (),
    constraints: Any = None,
    cases: Any = None,
    budget: float | None = None,
    settings: Mapping[str, Any] | None = None,
    callback: Callable[[OptimizeResult], object] | None = None,
    progress: bool | None = None,
) -> OptimizeResult:
    """Continue a run, or extend it.

    Args:
        folder: The run folder.
        fun: The objective, if `minimize` started the run, since a folder holds no code.
        args: Further arguments of `fun`.
        constraints: The run's SciPy constraints, if it has any.
        cases: The run's cases, if their settings hold objects that cannot be stored, as arrays.
        budget: A new total of evaluations, in place of the stored one.
        settings: Keys to override, as with `--set`: {"execution.workers": 32}.
        callback: Gets the result so far after each batch, and ends the run by returning True.
        progress: Whether to show progress on stderr. None shows it on a terminal.

    Returns:
        What `minimize` returns.
    """

    def resolver(document: Document, reader: RunReader) -> Problem:
        assert fun is not None
        if document.get("objective", "python") is None:
            raise InputError(
                f"fun: the objective of {folder} is no Python function. Leave fun out."
            )
        pass_cases(cases, document)
        problem = with_function(document, fun, args, constraints)
        if reader.meta.get("known_constraints") and not problem.has_scipy_constraints:
            raise InputError(f"constraints: {folder} was run with constraints. Pass them again.")
        return problem

    overrides = dict(settings or {}) | ({} if budget is None else {"stop.evaluations": budget})
    display = _display(progress)
    ending = launch.resume_run(
        Path(folder), overrides, display, as_callback(callback), None if fun is None else resolver
    )
    return result_of(ending, display)


def _display(progress: bool | None) -> Display:
    return Progress() if progress or (progress is None and sys.stderr.isatty()) else Silent()
