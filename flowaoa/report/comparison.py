"""Estimators against each other and against the bound, over a sweep."""

from collections import defaultdict
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from flowaoa.core.display import cell
from flowaoa.core.sink import Table
from flowaoa.core.tally import Row
from flowaoa.dsp.kernels.linalg import Real
from flowaoa.report import style
from flowaoa.report.tables import label_keys

_MOST_PANELS = 12
_MOST_CATEGORIES = 40
_LABELS = {
    "rmse": "RMSE (degrees)",
    "zeta": "ζ (degrees): mean, shaded ± std",
    "time": "ms per frame: mean, shaded 10–90%",
    "outliers": "failures and outliers (%)",
    "miscounts": "wrong counts (%)",
}
_SHARES = {
    "outliers": "Trials that fail or err by over 5× the Cramér–Rao bound (%)",
    "miscounts": "Trials with a wrong number of sources (%)",
}
_TICKS_BY_DECADES: list[tuple[float, Any]] = [
    (3, (1,)),
    (0.8, (1, 2, 5)),
    (0.3, np.arange(1, 10)),
    (-1, np.arange(1, 10, 0.5)),
]
_BOUND: dict[str, Any] = {"color": "black", "label": "Cramér–Rao bound", "zorder": 1.9}


def comparison(table: Table, kind: str) -> Figure:
    """Curves over the numeric sweep key with most values, in a panel for each other setting."""
    keys = label_keys(table)
    numeric = [key for key in keys if all(type(row[key]) in (int, float) for row in table)]
    x = max(reversed(numeric), key=lambda key: len({row[key] for row in table}), default=None)
    estimators = list(dict.fromkeys(row["estimator"] for row in table))
    groups = _grouped(table, [key for key in keys if key != x])
    first = dict(list(groups.items())[:_MOST_CATEGORIES])
    shown = len(first)
    if x is None and kind in _SHARES:
        figure, [axes] = style.panels(1, 1.2 + 0.8 * shown, 0.4 + 0.27 * len(estimators))
        _shaded_table(axes, first, estimators, kind)
    elif x is None:
        figure, [axes] = style.panels(1, 7.5, 1 + 0.1 * (len(estimators) + 1) * shown)
        _dots(axes, first, estimators, kind)
    else:
        figure, all_axes = style.panels(min(len(groups), _MOST_PANELS), sharey=True)
        for axes, (title, rows) in zip(all_axes, groups.items(), strict=False):
            _curves(axes, rows, estimators, kind, x)
            axes.set_title(style.literal(title, 40), fontsize=10)
        figure.supylabel(_LABELS[kind], fontsize=10)
        shown = len(all_axes)
    if shown < len(groups):
        figure.suptitle(f"The first {shown} of {len(groups)} settings", fontsize=10)
    style.legend_below(figure)
    return figure


def _grouped(table: Table, keys: list[str]) -> dict[str, list[Row]]:
    groups = defaultdict(list)
    for row in table:
        named = (cell(row[k]) if isinstance(row[k], str) else f"{k} = {cell(row[k])}" for k in keys)
        groups[", ".join(named)].append(row)
    return groups


def _column(rows: list[Row], name: str) -> Real:
    return np.array([row[name] for row in rows], float)


def _values(rows: list[Row], kind: str) -> tuple[Real, Real | None]:
    """What is plotted, and the lower and upper ends of its bars. Zero has no logarithm."""
    if kind == "miscounts":
        return 100 - 100 * _column(rows, "count_correct") / _column(rows, "trials"), None
    if kind == "outliers":
        bad = _column(rows, "failures") + np.nan_to_num(_column(rows, "outliers"))
        return 100 * bad / _column(rows, "trials"), None
    values = _column(rows, "time_ms" if kind == "time" else f"{kind}_deg")
    values[~(values > 1e-9)] = np.nan
    if kind == "zeta":
        spread = _column(rows, "zeta_std_deg")
        return values, np.array([np.maximum(values - spread, values / 5), values + spread])
    if kind == "time":
        return values, np.array([_column(rows, f"time_p{share}_ms") for share in (10, 90)])
    return values, None


def _curves(axes: Axes, rows: list[Row], estimators: list[str], kind: str, x: str) -> None:
    places = sorted({row[x] for row in rows})
    for index, name in enumerate(estimators):
        own = sorted((row for row in rows if row["estimator"] == name), key=lambda row: row[x])
        if own:
            (values, ends), look = _values(own, kind), style.series(index)
            axes.plot(_column(own, x), values, label=style.literal(name), **look)
            if ends is not None:
                band = {"color": look["color"], "alpha": 0.12, "linewidth": 0}
                axes.fill_between(_column(own, x), ends[0], ends[1], **band)
    bounds = {row[x]: row["crb_deg"] for row in rows if row["crb_deg"]}
    if kind == "rmse" and bounds:
        axes.plot(*zip(*sorted(bounds.items()), strict=True), linewidth=1, **_BOUND)
    if kind == "zeta" and any(
        row["zeta_deg"] is not None and row["zeta_deg"] <= 1e-9 for row in rows
    ):
        axes.text(0.03, 0.03, "ζ = 0 where a curve ends", transform=axes.transAxes, fontsize=8)
    if (
        places[0] > 0
        and places[-1] >= 8 * places[0]
        and len(places) > 2
        and np.ptp(np.diff(np.log(places))) < 0.5
    ):
        axes.set_xscale("log")
        axes.minorticks_off()
    if len(places) <= 8:
        axes.set_xticks(places, [cell(place) for place in places])
    axes.set_xlabel("SNR (dB)" if x.endswith("snr_db") else style.literal(x))
    if kind not in _SHARES and np.isfinite(_values(rows, kind)[0]).any():
        axes.set_yscale("log")
        _plain_ticks(axes.yaxis)


def _dots(axes: Axes, groups: dict[str, list[Row]], estimators: list[str], kind: str) -> None:
    for place, rows in enumerate(groups.values()):
        for row in rows:
            index = estimators.index(row["estimator"])
            level = place + 0.8 * ((index + 0.5) / len(estimators) - 0.5)
            (value, ends), look = _values([row], kind), style.dots(index)
            axes.plot(value, [level], label=style.literal(row["estimator"]), **look)
            if ends is not None:
                axes.plot(ends[:, 0], [level, level], color=look["color"], linewidth=0.8)
        if kind == "rmse" and rows[0]["crb_deg"]:
            axes.plot(
                [rows[0]["crb_deg"]] * 2, [place - 0.45, place + 0.45], linewidth=1.3, **_BOUND
            )
        if place % 2:
            axes.axhspan(place - 0.5, place + 0.5, color="0.95", zorder=0)
    axes.set_yticks(range(len(groups)), [style.literal(name, 40) for name in groups])
    axes.set_ylim(len(groups) - 0.5, -0.5)
    axes.grid(False, axis="y")
    axes.set_xlabel(_LABELS[kind])
    if any(np.isfinite(_values(rows, kind)[0]).any() for rows in groups.values()):
        axes.set_xscale("log")
        _plain_ticks(axes.xaxis)


def _shaded_table(
    axes: Axes, groups: dict[str, list[Row]], estimators: list[str], kind: str
) -> None:
    shares = np.full((len(estimators), len(groups)), np.nan)
    for place, rows in enumerate(groups.values()):
        present = [estimators.index(row["estimator"]) for row in rows]
        shares[present, place] = _values(rows, kind)[0]
    axes.imshow(shares, cmap="Oranges", norm=PowerNorm(0.5, 0, 100), aspect="auto")
    for (line, place), share in np.ndenumerate(shares):
        text = "–" if np.isnan(share) else f"{share:.1f}" if 0 < share < 10 else f"{share:.0f}"
        colour = "white" if share > 40 else "black"
        axes.text(place, line, text, ha="center", va="center", color=colour, fontsize=9)
    names = [fill(style.literal(name, 40), 11, break_long_words=False) for name in groups]
    axes.set_xticks(range(len(groups)), names, fontsize=9)
    axes.set_yticks(range(len(estimators)), [style.literal(name) for name in estimators])
    axes.set_title(_SHARES[kind], fontsize=10)
    axes.grid(False)


def _plain_ticks(axis: Any) -> None:
    """0.2 instead of 2 × 10⁻¹, with as many ticks as the range has room for."""
    low, high = axis.get_view_interval()
    decades = np.log10(high / low)
    steps = next(steps for least, steps in _TICKS_BY_DECADES if decades > least)
    axis.set_major_locator(LogLocator(subs=steps))
    axis.set_major_formatter(
        FuncFormatter(lambda value, _: f"{value:.3g}" if value < 1e3 else f"{value:.0f}")
    )
    axis.set_minor_formatter(NullFormatter())
