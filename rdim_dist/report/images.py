"""Figures as bitmaps in the page, whose size does not grow with the number of points."""

import base64
import io
import warnings
from typing import NamedTuple

from matplotlib.figure import Figure

_DPI = 160
_MAX_PIXELS = 5_000_000
_NARROW_INCHES = 3.8
_TALLEST_PANEL = 3.0


class Image(NamedTuple):
    source: str
    width: int
    height: int


def wide_and_narrow(figure: Figure) -> tuple[Image, Image]:
    """For a desk and for a phone. The figure is left in its narrow layout."""
    wide = _image(figure)
    _stack(figure)
    return wide, _image(figure)


def _image(figure: Figure) -> Image:
    width, height = figure.get_size_inches()
    content = io.BytesIO()
    with warnings.catch_warnings():
        # The page's own text has every name, in the browser's fonts.
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure.savefig(content, format="png", dpi=min(_DPI, (_MAX_PIXELS / width / height) ** 0.5))
    source = "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
    return Image(source, round(100 * width), round(100 * height))


def _stack(figure: Figure) -> None:
    """Put the panels in one column, as scaling the figure down would make its text too small."""
    panels = figure.axes
    rows, columns = panels[0].get_gridspec().get_geometry()  # type: ignore[union-attr]
    height = figure.get_figheight()
    if columns > 1:
        height = min(0.8 * height / rows, _TALLEST_PANEL) * len(panels) + 0.5
        grid = figure.add_gridspec(len(panels), 1)
        for number, axes in enumerate(panels):
            axes.set_subplotspec(grid[number])
            axes.tick_params(axis="y", labelleft=True)
    figure.set_size_inches(_NARROW_INCHES, height)
    for legend in list(figure.legends):
        legend.remove()
        handles = [handle for handle in legend.legend_handles if handle is not None]
        texts = [text.get_text() for text in legend.texts]
        columns = max(1, 42 // (6 + max(map(len, texts), default=0)))
        narrow = figure.legend(
            handles, texts, loc="outside lower center", ncols=columns, frameon=False, fontsize=8.5
        )
        for text, old in zip(narrow.texts, legend.texts, strict=True):
            text.set_parse_math(old.get_parse_math())
