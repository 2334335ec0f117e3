"""Global search along one coordinate: parabolas refine its minima, and STEP looks for more."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from rdim_dist.arrays import FloatArray

DEPTH = 0.03
"""STEP aims this many median gaps below the best height."""


class Line:
    """A height is a value less that at the origin. It is infinite where the point is of no use."""

    def __init__(self, origin: float) -> None:
        self.origin = origin
        self.heights = {origin: 0.0}
        """By place."""
        self.asked = {origin}

    def best(self, at_origin: bool = True) -> float:
        """Return the lowest place, which is the origin only if that is allowed or alone."""
        places = [place for place in self.heights if at_origin or place != self.origin]
        return min(places, key=self.heights.__getitem__, default=self.origin)

    @property
    def has_dip(self) -> bool:
        """Whether the heights rise and then fall again."""
        slopes = np.sign(np.diff(self._known()[1]))
        return bool((np.diff(slopes[slopes != 0]) < 0).any())

    def explore(self) -> float:
        """Halve the interval in which the least curvature could hide a better height.

        Until a dip shows how rugged the line is, that is taken to be the longest interval.
        """
        places = np.array(sorted({-1.0, 1.0, *self.asked, *self.heights}))
        known, heights = self._known()
        gaps = (heights - heights.min()) * self.has_dip
        depths = np.sqrt(np.interp(places, known, gaps) + (DEPTH * np.median(gaps) or 1.0))
        easiest = np.argmax(np.diff(places) / (depths[:-1] + depths[1:]))
        return float(places[easiest : easiest + 2].mean())

    def refine(self, at_origin: bool) -> tuple[float, float]:
        """Return the best gain that a parabola at a local minimum predicts, and its place."""
        places, heights = self._known()
        if len(places) < 3:
            return 0.0, self.origin
        # A parabola for each three places in a row: its slope at `middles`, and its curvature.
        slopes, middles = np.diff(heights) / np.diff(places), (places[1:] + places[:-1]) / 2
        bends = np.maximum(np.diff(slopes) / np.diff(middles), 0.0)
        vertices = np.clip(middles[:-1] - slopes[:-1] / bends, -1.0, 1.0)

        # Each place takes the narrowest of its three parabolas whose vertex lies next to it.
        options, spans = _three_each(vertices), _three_each(places[2:] - places[:-2])
        lows, highs = np.append(-np.inf, places[:-1]), np.append(places[1:], np.inf)
        is_next = (lows[:, None] < options) & (options < highs[:, None])
        chosen = np.where(is_next, spans, np.inf).argmin(axis=1) + np.arange(len(places)) - 2
        is_minimum = np.append(True, slopes < 0) & np.append(slopes >= 0, True)
        is_minimum &= is_next.any(axis=1) & (at_origin | (places != self.origin))

        chosen, starts = chosen[is_minimum], places[is_minimum]
        ends = vertices[chosen]
        mean_slopes = slopes[chosen] + bends[chosen] * ((starts + ends) / 2 - middles[chosen])
        gains = heights.min() - heights[is_minimum] - mean_slopes * (ends - starts)
        steps = zip(gains.tolist(), ends.tolist(), strict=True)
        return max((step for step in steps if step[1] not in self.asked), default=(0.0, 0.0))

    def _known(self) -> tuple[FloatArray, FloatArray]:
        places, heights = np.array(sorted(self.heights.items())).T
        is_finite = np.isfinite(heights)
        return places[is_finite], heights[is_finite]


def _three_each(of_parabolas: FloatArray) -> FloatArray:
    """A row for each place, of the parabolas that pass through it; NaN where there is none."""
    return sliding_window_view(np.pad(of_parabolas, 2, constant_values=np.nan), 3)
