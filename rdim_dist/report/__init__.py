"""The HTML report of a run or a study, and its figures. Only `figures` is public."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure

__all__ = ["figures"]


def figures(folder: str | os.PathLike[str]) -> dict[str, "Figure"]:
    """The figures of `rdim-dist report`, by name. One with nothing to show is left out.

    A run has `convergence`, `variables`, `map`, `workers` and `diversity`; with several goals
    `front`, with data to match `fit`, with steps `curves`, and for a network `predictions`.
    A sweep has `outputs`, and draws from a fit's uncertainty have `bands`.
    A study has `convergence` and `box_plots`.

    Args:
        folder: The folder of a run or a study, live or ended.
    """
    from rdim_dist.report.page import read

    return read(Path(folder)).figures
