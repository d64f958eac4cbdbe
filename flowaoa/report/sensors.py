"""The arrays of a run."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from flowaoa.graph.pipeline import Pipeline
from flowaoa.model import Array, Layout
from flowaoa.report import style

_MOST_ARRAYS = 3
_MOST_NUMBERED = 64


def arrays_of(pipelines: list[Pipeline]) -> Figure | None:
    """The first few different arrays of the sources."""
    sources = (
        step for pipeline in pipelines for step in pipeline.steps.values() if not step.inputs
    )
    layouts = (
        sizes for step in sources for sizes in step.sizes.values() if isinstance(sizes, Layout)
    )
    arrays = list({layout.array.positions.tobytes(): layout.array for layout in layouts}.values())
    if not arrays:
        return None
    figure, panels = style.panels(min(len(arrays), _MOST_ARRAYS), 3.2, 3)
    for axes, array in zip(panels, arrays, strict=False):
        (_planar if array.planar else _radar)(axes, array)
        axes.set_title(str(array), fontsize=10)
    if arrays[0].planar:
        figure.suptitle(f"Sensors, {style.SEEN_FROM_BEHIND}", fontsize=10)
    return figure


def _planar(axes: Axes, array: Array) -> None:
    grid, places = array.grid, array.positions
    present = np.ones(grid.size, bool) if grid.present is None else grid.present
    size = min(30, 3000 / max(grid.shape) ** 2)
    axes.scatter(places[present, 0], places[present, 1], s=size, color=style.series(0)["color"])
    axes.scatter(places[~present, 0], places[~present, 1], s=size, color="0.5", marker="x")
    for index, (x, z) in enumerate(places if max(grid.shape) ** 2 <= _MOST_NUMBERED else ()):
        axes.annotate(str(index), (x, z), xytext=(3, 3), textcoords="offset points", fontsize=7)
    axes.set(xlabel="x (wavelengths)", ylabel="z (wavelengths)")
    axes.margins(0.1)
    axes.set_aspect("equal", adjustable="datalim")


def _radar(axes: Axes, array: Array) -> None:
    for index, axis in enumerate(array.grid.axes):
        axes.plot(axis.positions, [1 - index] * len(axis), **style.dots(index))
    axes.set_yticks([1, 0], ["transmit", "receive"])
    axes.set(xlabel="position (wavelengths)", ylim=(-1, 2))
