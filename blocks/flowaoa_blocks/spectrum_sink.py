from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from flowaoa import Context, InputError, Sink, Table, Tally
from flowaoa.core.tally import Row
from flowaoa.dsp.kernels.linalg import Real, adjoint, squared
from flowaoa.dsp.separable.music import signal_power
from flowaoa.model import AxisSubspace, Covariance, Directions, Frequencies, Layout, Subspace, Truth

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PLOTS = 6


class SpectrumSink(Sink):
    """Plots one frame's spectrum with the estimates and the truth marked, and lists the marks.

    A subspace gives the MUSIC pseudospectrum, in 1-D for one axis or a line array. A covariance
    gives the beam-scan spectrum.
    """

    frame: Annotated[int, Field(ge=0)] = 0
    """Which frame to plot."""
    points: Annotated[int, Field(ge=16, le=1001)] = 161
    """Samples along each axis of a 2-D spectrum. A 1-D one has eight times as many."""

    def plan(self, data: Layout) -> Layout:
        if data.frames is not None and self.frame >= data.frames:
            cause = f"there is no frame {self.frame}."
            raise InputError(cause, f"Choose one from 0 to {data.frames - 1}.", "frame")
        return data.needing(8 * self.points * data.array.grid.size / 64)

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
        lines = np.flatnonzero(data.array.grid.observed).tolist()
        axis = one.axis if isinstance(one, AxisSubspace) else lines[0] if len(lines) == 1 else None
        level = 10 * np.log10(np.maximum(self._spectrum(one, axis), 1e-300))
        title = "Beam scan" if isinstance(one, Covariance) else "MUSIC"
        spectrum = {"axis": axis, "title": title, "planar": data.array.planar}
        tally.record(
            "spectrum", [{"frame": self.frame, **spectrum, "db": (level - level.max()).round(2)}]
        )
        for name, found in {**({"truth": truth} if truth else {}), **(estimates or {})}.items():
            if isinstance(found, Frequencies):
                marks = np.where(np.arange(2) == found.axis, found.values[index, :, None], np.nan)
            else:
                marks = (
                    found.uv[index] if axis is None else data.array.frequencies_of(found.uv[index])
                )
            marks = np.where(data.array.grid.observed, marks, np.nan)
            kept = marks[~np.isnan(marks).all(1)]
            tally.record(
                "marks", ({"frame": self.frame, "mark": name, "u": u, "v": v} for u, v in kept)
            )
        return tally

    def _spectrum(self, data: Subspace | AxisSubspace | Covariance, axis: int | None) -> Real:
        """Over u and v from -1 to 1, or over one axis's cone angle from 0° to 180°."""
        cosines = np.cos(np.linspace(0, np.pi, 8 * self.points))
        if isinstance(data, AxisSubspace):
            share = signal_power(data.line, data.basis, cosines)[0] / len(data.line)
        else:
            side = np.linspace(-1, 1, self.points)
            uv = np.stack(
                np.meshgrid(side, side, indexing="ij") if axis is None else [[cosines]] * 2, axis=-1
            )
            if isinstance(data, Covariance):
                vectors, values = data.dominant(data.rank)
                columns = vectors[0] * np.sqrt(np.maximum(values[0], 0))
            else:
                columns = data.basis[0]
            power = np.array(
                [squared(adjoint(columns) @ data.array.steering(row)).sum(0) for row in uv]
            )
            share = (power if axis is None else power[0]) / data.array.grid.sensors
        levels: Real = share if isinstance(data, Covariance) else 1 / np.maximum(1 - share, 1e-12)
        return levels

    def rows(self, tally: Tally) -> list[Row]:
        peaks = [
            {"frame": each["frame"], "mark": "peak", **_peak(each)}
            for each in tally.rows("spectrum")
        ]
        return peaks + tally.rows("marks")

    def plots(self, table: Table) -> Iterator[tuple[str, "Figure"]]:
        from flowaoa.report.spectra import spectrum

        for index, (point, tally) in enumerate(table.points[:_MOST_PLOTS]):
            for found in tally.rows("spectrum"):
                yield f"-{index + 1}" if index else "", spectrum(found, tally.rows("marks"), point)


def _peak(spectrum: Row) -> Row:
    """Where the sampled spectrum is highest."""
    levels = np.array(spectrum["db"])
    place = np.array(np.unravel_index(levels.argmax(), levels.shape)) / (len(levels) - 1)
    if spectrum["axis"] is None:
        return {"u": 2 * place[0] - 1, "v": 2 * place[1] - 1}
    return {"u": None, "v": None, "uv"[spectrum["axis"]]: np.cos(np.pi * place[0])}
