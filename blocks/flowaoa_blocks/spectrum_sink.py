from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from flowaoa import Context, InputError, Sink, Table, Tally
from flowaoa.core.tally import Row
from flowaoa.dsp.kernels.linalg import Real
from flowaoa.model import AxisSubspace, Covariance, Directions, Frequencies, Layout, Subspace, Truth
from flowaoa.model.charts import from_cosines, spectrum_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTS = 6
_COLUMNS = ("u", "v", "azimuth_deg", "elevation_deg")


class SpectrumSink(Sink):
    """Plots one frame's spectrum with the estimates and the truth marked, and lists the marks.

    A subspace gives the MUSIC pseudospectrum, in 1-D for one axis or a line array. A covariance
    gives the beam-scan spectrum. A level array gets a polar plot of the sky, and any other a map.
    """

    frame: Annotated[int, Field(ge=0)] = 0
    """Which frame to plot."""
    points: Annotated[int, Field(ge=16, le=1001)] = 161
    """Samples on each 180° of a 2-D spectrum's axes. A 1-D one has eight times as many."""

    def plan(self, data: Layout) -> Layout:
        if data.frames is not None and self.frame >= data.frames:
            cause = f"there is no frame {self.frame}."
            raise InputError(cause, f"Choose one from 0 to {data.frames - 1}.", "frame")
        return data.needing(8 * self.points * data.array.size / 64)

    def process(
        self,
        context: Context,
        data: Subspace | AxisSubspace | Covariance,
        estimates: Mapping[str, Directions | Frequencies] | None = None,
        truth: Truth | None = None,
    ) -> Tally:
        tally = Tally()
        if (
            self.frame not in context.frames
            or (index := list(context.frames).index(self.frame)) in data.failures
        ):
            return tally
        one = data.single(index)
        found = spectrum_of(one, context.sizes["data"].physical, self.points)
        record = {
            "title": "Beam scan" if isinstance(one, Covariance) else "MUSIC",
            "planar": data.array.planar,
            **found._replace(db=found.db.round(2))._asdict(),
        }
        tally.record("spectrum", [{"frame": self.frame, **record}])
        axis = one.axis if isinstance(one, AxisSubspace) else None
        for name, marked in {**({"truth": truth} if truth else {}), **(estimates or {})}.items():
            marks = _marks(marked.single(index), axis)
            tally.record("marks", (_row(self.frame, name, each) for each in marks))
        return tally

    def rows(self, tally: Tally) -> list[Row]:
        peaks = [_row(each["frame"], "peak", each["peak"]) for each in _spectra(tally)]
        return peaks + [
            row | dict.fromkeys(c for c in _COLUMNS if c not in row) for row in tally.rows("marks")
        ]

    def plots(self, table: Table) -> Iterator[tuple[str, "Figure"]]:
        from flowaoa.report.spectra import spectrum

        for index, (point, tally) in enumerate(table.points[:_MOST_PLOTS]):
            for found in _spectra(tally):
                yield f"-{index + 1}" if index else "", spectrum(found, tally.rows("marks"), point)


def _row(frame: int, mark: str, values: Real) -> Row:
    return {"frame": frame, "mark": mark, **dict(zip(_COLUMNS, values, strict=True))}


def _marks(found: Directions | Frequencies, axis: int | None) -> Real:
    """One frame's rows of the columns. On the spectrum of one axis, u and v are frequencies."""
    if isinstance(found, Frequencies):
        marks = np.where(np.arange(4) == found.axis, found.values[0, :, None], np.nan)
    else:
        uv = found.uv[0] if axis is None else found.array.frequencies_of(found.uv[0])
        marks = np.hstack([uv, found.azel_deg[0]])
    marks[:, :2][:, ~found.array.observed] = np.nan
    return marks[~np.isnan(marks).all(1)]


def _spectra(tally: Tally) -> list[Row]:
    """Checkpoints of version 1 may hold a spectrum without a chart."""
    return [
        row if "chart" in row else row | from_cosines(np.array(row["db"]), row["axis"])._asdict()
        for row in tally.rows("spectrum")
    ]
