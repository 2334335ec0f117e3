"""The trust-region subproblem: the least modelled misfit within a ball, bounds and constraints."""

from collections.abc import Callable

import numpy as np
from scipy.optimize import minimize

from rdim_dist.algorithms.plus.fit.local_model import LocalModel
from rdim_dist.arrays import FloatArray

ITERATIONS = 8
OfStep = Callable[[FloatArray], FloatArray]


def best_step(
    model: LocalModel, radius: float, low: FloatArray, high: FloatArray, caution: float
) -> FloatArray:
    """The step keeps clear of each constraint by `caution` times its own length."""
    step = least_squares(model.residuals, model.jacobian, radius, low, high, model.curvature)
    slopes = np.linalg.norm(model.constraint_jacobian(np.zeros(len(step))), axis=1)
    clearance: FloatArray = caution * slopes

    def limits(step: FloatArray) -> FloatArray:
        return model.constraints(step) + clearance * float(np.linalg.norm(step))

    def limit_jacobian(step: FloatArray) -> FloatArray:
        direction = step / (float(np.linalg.norm(step)) or 1.0)
        return model.constraint_jacobian(step) + np.outer(clearance, direction)

    if not (limits(step) > 0).any():
        return step
    inside = least_squares(
        lambda step: np.maximum(limits(step), 0.0),
        lambda step: limit_jacobian(step) * (limits(step) > 0)[:, None],
        radius,
        low,
        high,
    )
    tolerance = 0.1 * clearance * radius
    if (limits(inside) > tolerance).any():
        return inside
    # SLSQP works best where the step and the change of the misfit are both near 1.
    start = np.sum(model.residuals(inside) ** 2)
    gain = abs(start - np.sum(model.residuals(step) ** 2)) or 1.0
    scales = np.where(slopes > 0, slopes * radius, 1.0)

    def objective(unit: FloatArray) -> tuple[float, FloatArray]:
        residuals = model.residuals(radius * unit)
        gradient = 2 * radius * residuals @ model.jacobian(radius * unit)
        return float((residuals @ residuals - start) / gain), gradient / gain

    room = {
        "type": "ineq",
        "fun": lambda unit: np.append(-limits(radius * unit) / scales, 1 - unit @ unit),
        "jac": lambda unit: np.vstack(
            [-radius * limit_jacobian(radius * unit) / scales[:, None], -2 * unit]
        ),
    }
    bounds = np.column_stack([low, high]) / radius
    options = {"maxiter": 30, "ftol": 1e-7}
    found = minimize(
        objective,
        inside / radius,
        (),
        "SLSQP",
        True,
        bounds=bounds,
        constraints=room,
        options=options,
    )
    step = np.clip(radius * found.x, low, high)
    return step if (limits(step) <= tolerance).all() else inside


def least_squares(
    residuals: OfStep,
    jacobian: OfStep,
    radius: float,
    low: FloatArray,
    high: FloatArray,
    curvature: OfStep | None = None,
) -> FloatArray:
    """Gauss-Newton with backtracking. SciPy's solvers know bounds, but no ball.

    Once a step overshoots, as with large residuals, the positive part of the curvature is added.
    """
    step: FloatArray = np.clip(0.0, low, high)
    current = residuals(step)
    first = value = current @ current
    has_overshot = False
    for _ in range(ITERATIONS):
        slopes, targets = jacobian(step), current
        if not (np.isfinite(slopes).all() and np.isfinite(value)):
            break
        if curvature and has_overshot:
            sizes, axes = np.linalg.eigh(np.nan_to_num(curvature(step)))
            slopes = np.vstack([slopes, (axes * np.sqrt(np.maximum(sizes, 0.0))).T])
            targets = np.append(current, np.zeros(len(step)))
        move = _linear_step(slopes, targets - slopes @ step, radius, low, high) - step
        for share in (1.0, 0.5, 0.2, 0.05, 0.01):
            trial = residuals(step + share * move)
            if trial @ trial < value:
                break
        else:
            if has_overshot:
                break
            has_overshot = True
            continue
        gain = value - trial @ trial
        step, current, value = step + share * move, trial, trial @ trial
        if share < 1 and not has_overshot:
            has_overshot = True
        elif gain < 1e-3 * min(value, first - value):
            break
    return step


def _linear_step(
    slopes: FloatArray, residuals: FloatArray, radius: float, low: FloatArray, high: FloatArray
) -> FloatArray:
    """Minimize |residuals + slopes · step|, fixing each coordinate at the first bound it meets."""
    step: FloatArray = np.clip(0.0, low, high)
    gradient = residuals @ slopes
    free = ~(((low == 0) & (gradient > 0)) | ((high == 0) & (gradient < 0)) | (low == high))
    while free.any() and (room := radius**2 - step[~free] @ step[~free]) > 0:
        target = step.copy()
        target[free] = _in_ball(slopes[:, free], residuals + slopes[:, ~free] @ step[~free], room)
        allowed = np.clip(target, low, high)
        if not (beyond := np.flatnonzero(allowed != target)).size:
            return target
        shares = (allowed - step)[beyond] / (target - step)[beyond]
        step += shares.min() * (target - step)
        blocked = beyond[shares.argmin()]
        step[blocked], free[blocked] = allowed[blocked], False
    return step


def _in_ball(slopes: FloatArray, residuals: FloatArray, squared_radius: float) -> FloatArray:
    """The Levenberg-Marquardt step, with the damping from Newton's method on 1 / |step|."""
    left, singular, right = np.linalg.svd(slopes, full_matrices=False)
    kept = singular > 1e-12 * singular[0]
    pull = (residuals @ left / singular[0])[kept] * (singular := singular[kept] / singular[0])
    squares, damping = singular**2, 0.0
    for _ in range(30):
        parts = pull / (squares + damping)
        if (squared := parts @ parts) <= 1.02 * squared_radius:
            break
        slope = parts @ (parts / (squares + damping))
        damping += (np.sqrt(squared / squared_radius) - 1) * squared / slope
    step: FloatArray = -parts @ right[kept]
    return step
