"""The timeline of the workers."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from rdim_dist.arrays import FloatArray, IntArray
from rdim_dist.report import style
from rdim_dist.report.run_data import RunData
from rdim_dist.report.timeline import Timeline

MAX_LANES = 64
MAX_BARS = 3000
_MAX_NAMED_LANES = 16
_BINS = 500


def workers(run: RunData) -> Figure | None:
    if not run.is_timed:
        return None
    calls = run.timeline
    lanes, nodes = _lanes(calls)
    drawn = min(len(nodes), MAX_LANES)
    height = min(0.3 + 0.2 * drawn, 3.6)
    figure = style.new_figure(height + 1.9)
    timeline, load = figure.subplots(2, 1, sharex=True, height_ratios=[height, 1.0])
    title = "" if drawn == len(nodes) else f"The first {drawn} of {len(nodes):,} workers"
    style.dress(timeline, title, y="worker")
    style.dress(load, y="at work")
    unit = style.time_along(load, run.seconds)
    started, finished = calls.started / unit, calls.finished / unit
    edges = np.linspace(0, run.seconds / unit, _BINS + 1)

    if len(started) <= MAX_BARS:
        for chosen, colour in ((~calls.failed, style.PALE_BLUE), (calls.failed, style.RED)):
            _bars(timeline, started[chosen], finished[chosen], lanes[chosen], colour)
    else:
        busy = [_busy(started[lanes == n], finished[lanes == n], edges) for n in range(drawn)]
        shades = LinearSegmentedColormap.from_list("busy", ["white", style.PALE_BLUE])
        timeline.pcolormesh(edges, np.arange(drawn + 1) - 0.5, busy, cmap=shades, vmin=0, vmax=1)
    if len(failures := np.flatnonzero(calls.failed)):
        failures = failures[:: len(failures) // MAX_BARS + 1]
        timeline.plot(
            finished[failures], lanes[failures], "x", ms=4, color=style.RED, label="failed"
        )
    _name_lanes(timeline, nodes[:drawn])

    busy_workers = _busy(started, finished, edges)
    load.stairs(busy_workers, edges, fill=True, color=style.PALE_BLUE, label="evaluating")
    capacity = [span.workers for span in run.spans]
    ends = [0.0, *(span.ended / unit for span in run.spans)]
    load.stairs(capacity, ends, baseline=None, color=style.INK, lw=1, ls="--", label="available")
    load.set_ylim(0, 1.15 * max(*capacity, busy_workers.max(), 1))
    load.yaxis.set_major_locator(style.round_ticks(4, whole=True))
    style.add_legend(figure, load, timeline)
    return figure


def _lanes(calls: Timeline) -> tuple[IntArray, list[str]]:
    """Each call's lane, and each lane's node. A new process reuses a free lane."""
    first, last = np.full(len(calls.workers), np.inf), np.zeros(len(calls.workers))
    np.minimum.at(first, calls.worker_indices, calls.started)
    np.maximum.at(last, calls.worker_indices, calls.finished)
    by_node: dict[str, list[int]] = defaultdict(list)
    for worker in first.argsort().tolist():
        by_node[calls.workers[worker][0]].append(worker)
    active = [(first[own].min(), last[own].max()) for own in by_node.values()]
    if all(earlier[1] <= later[0] for earlier, later in pairwise(active)):
        # Each resume gives the node a new name, so nodes that never overlap share their lanes.
        by_node = {"": first.argsort().tolist()}
    lane_of = np.zeros(len(calls.workers), dtype=np.int64)
    nodes: list[str] = []
    for node in sorted(by_node):
        free_from: list[float] = []
        for worker in by_node[node]:
            lane = next((n for n, end in enumerate(free_from) if end <= first[worker]), None)
            if lane is None:
                lane = len(free_from)
                free_from.append(0.0)
            free_from[lane], lane_of[worker] = last[worker], len(nodes) + lane
        nodes += [node] * len(free_from)
    return lane_of[calls.worker_indices], nodes


def _busy(started: FloatArray, finished: FloatArray, edges: FloatArray) -> FloatArray:
    """The mean number of evaluations under way between each edge and the next."""

    def time_since(moments: FloatArray) -> FloatArray:
        moments = np.sort(moments)
        passed = moments.searchsorted(edges)
        total: FloatArray = passed * edges - np.append(0.0, moments.cumsum())[passed]
        return total

    return np.diff(time_since(started) - time_since(finished)) / np.diff(edges)


def _bars(axes: Axes, left: FloatArray, right: FloatArray, lanes: IntArray, colour: str) -> None:
    top, bottom = lanes - 0.38, lanes + 0.38
    corners = np.array([[left, top], [right, top], [right, bottom], [left, bottom]])
    # The outline parts one evaluation from the next, and keeps a very short one visible.
    outline = style.BLUE if colour == style.PALE_BLUE else colour
    boxes = list(corners.transpose(2, 0, 1))
    bars = PolyCollection(boxes, facecolors=colour, edgecolors=outline, linewidths=0.3)
    axes.add_collection(bars, autolim=False)


def _name_lanes(axes: Axes, nodes: list[str]) -> None:
    axes.grid(False)
    axes.set_ylim(len(nodes) - 0.4, -0.6)
    if len(set(nodes)) == 1:
        places = list(range(0, len(nodes), -(-len(nodes) // _MAX_NAMED_LANES)))
        names = [str(place + 1) for place in places]
    else:
        places = [nodes.index(node) for node in dict.fromkeys(nodes)]
        places = places[:: -(-len(places) // _MAX_NAMED_LANES)]
        names = [style.label(nodes[place], 24) for place in places]
    axes.set_yticks(places, names, **style.as_written())
