"""Runs with several goals, scored by hypervolume from one reference point that they all share."""

from dataclasses import replace

import moocore
import numpy as np

from rdim_dist.arrays import FloatArray
from rdim_dist.study.results import Run

FRONT_SNAPSHOTS = 20
_REFERENCE = 1.1
"""The reference point, with each goal scaled from 0 (best) to 1 (worst) over all final fronts."""


def scored(runs: list[Run]) -> list[Run]:
    """Set each run's value to the share of the reference box it dominates, for one problem."""
    arrivals = [np.array(run.front) for run in runs]
    finals = [moocore.filter_dominated(points[:, 1:]) for points in arrivals if len(points)]
    if not finals:
        return runs
    best, worst = np.vstack(finals).min(axis=0), np.vstack(finals).max(axis=0)
    ranges, reference = np.where(worst > best, worst - best, 1.0), np.full(len(best), _REFERENCE)

    def curve(points: FloatArray) -> list[tuple[int, float]]:
        counts, scaled = points[:, 0], (points[:, 1:] - best) / ranges
        return [
            (
                int(count),
                moocore.hypervolume(scaled[counts <= count], ref=reference) / reference.prod(),
            )
            for count in np.unique(counts)
        ]

    curves = [curve(points) if len(points) else [] for points in arrivals]
    return [
        replace(run, value=float(steps[-1][1]), curve=steps) if steps else run
        for run, steps in zip(runs, curves, strict=True)
    ]
