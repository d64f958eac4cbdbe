"""A spectrum, with the estimates and the truth marked."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from matplotlib.patheffects import withStroke

from flowaoa.core.display import cell
from flowaoa.core.tally import Row
from flowaoa.model.angles import cone_of
from flowaoa.report import style

_RANGE_DB = 50
_TRUTH: dict[str, Any] = {"color": "black", "marker": "+", "markersize": 17, "markeredgewidth": 0.9}


def spectrum(found: Row, marks: list[Row], point: dict[str, Any]) -> Figure:
    figure, [axes] = style.panels(1, 6, 5 if found["axis"] is None else 3.3)
    by_name = {
        name: np.array([[mark["u"], mark["v"]] for mark in marks if mark["mark"] == name], float)
        for name in dict.fromkeys(mark["mark"] for mark in marks)
    }
    levels = np.maximum(np.array(found["db"], float), -_RANGE_DB)
    setting = "".join(f", {key} = {cell(value)}" for key, value in point.items())
    title = style.literal(f"{found['title']}, frame {found['frame']}{setting}", 70)
    if found["axis"] is None:
        _map(figure, axes, levels, by_name, found["planar"])
        title += f"\n{style.SEEN_FROM_BEHIND}" * found["planar"]
    else:
        _line(axes, levels, by_name, found["axis"])
    axes.set_title(title, fontsize=10)
    style.legend_below(figure)
    return figure


def _map(figure: Figure, axes: Axes, levels: Any, marks: dict[str, Any], planar: bool) -> None:
    edge = 1 + 1 / (len(levels) - 1)
    image = axes.imshow(
        levels.T, origin="lower", extent=(-edge, edge, -edge, edge), cmap="Blues", vmax=0
    )
    figure.colorbar(image, ax=axes, label="dB below the peak", shrink=0.85)
    if planar:
        axes.add_patch(Circle((0, 0), 1, fill=False, color="0.4", linewidth=0.7, linestyle="--"))
    for index, (name, uv) in enumerate(marks.items()):
        look = style.dots(index + ("truth" not in marks), markersize=9 + 2 * index)
        look["path_effects"] = [withStroke(linewidth=2.5, foreground="white")]
        axes.plot(*uv.T, label=style.literal(name), **(look | _TRUTH if name == "truth" else look))
    axes.set_xlabel("u (towards +x)" if planar else "cosine of the departure angle")
    axes.set_ylabel("v (towards +z)" if planar else "cosine of the arrival angle")
    axes.grid(False)


def _line(axes: Axes, levels: Any, marks: dict[str, Any], axis: int) -> None:
    degrees = np.linspace(0, 180, len(levels))
    axes.plot(degrees, levels, color=style.series(0)["color"], linewidth=1.2)
    for index, (name, uv) in enumerate(marks.items()):
        angles = cone_of(uv[:, axis])
        if name == "truth":
            axes.vlines(
                angles, levels.min(), 2, color="black", linestyle="--", linewidth=0.8, label=name
            )
        else:
            look = style.dots(index + ("truth" not in marks), markersize=8)
            axes.plot(angles, np.interp(angles, degrees, levels), label=style.literal(name), **look)
    axes.set_xlabel(f"angle from the {('horizontal', 'vertical')[axis]} axis (degrees)")
    axes.set_ylabel("dB below the peak")
    axes.set_xticks(range(0, 181, 30))
    axes.set_xlim(0, 180)
