from functools import cached_property

import numpy as np

from flowaoa import Block, Context, InputError
from flowaoa.core.parameters import FilePath
from flowaoa.dsp.kernels.linalg import Real
from flowaoa.io.truth import read_truth
from flowaoa.model import Layout, Snapshots, Truth
from flowaoa.model.angles import is_physical


class TruthSource(Block):
    """The true directions of a recording's frames, from a CSV file with a row for each source.

    Its columns are `frame` (from 0) and `u, v`, or `azimuth_deg, elevation_deg`, or
    `cone_h_deg, cone_v_deg`. Without `frame`, the rows hold for every frame.
    """

    path: FilePath
    """The CSV file."""

    def plan(self, context: Context, snapshots: Layout) -> Layout:
        context.files.append(self.path)
        try:
            truth, frames = self._truth, snapshots.frames
        except InputError as error:
            raise InputError(error.cause, error.remedy, "path") from None
        constant = len(truth.get(None, []))
        if constant >= snapshots.sensors or 1 < constant == frames:  # more likely a row per frame
            cause = f"{self.path.name} has {constant} rows and no 'frame' column."
            raise InputError(cause, "Add one, to say which frame each row is for.", "path")
        if frames and None not in truth:
            if (last := max(filter(None, truth), default=0)) >= frames:
                cause = f"{self.path.name} names frame {last}, but the last is {frames - 1}."
                raise InputError(cause, "Number the frames from 0, and check 'snapshots'.", "path")
            if len(truth) < frames:
                context.warn(f"{frames - len(truth):,} frames have no row, which means no source.")
        physical = all(is_physical(np.array(rows) * 0.999).all() for rows in truth.values())
        return snapshots.needing(0).but(physical=snapshots.physical and physical)

    def process(self, context: Context, snapshots: Snapshots) -> Truth:
        rows = [self._truth.get(int(frame), self._truth.get(None, [])) for frame in context.frames]
        counts = np.array([len(sources) for sources in rows])
        uv = np.full((len(rows), counts.max(), 2), np.nan)
        for frame, sources in zip(uv, rows, strict=True):
            frame[: len(sources)] = np.reshape(sources, (-1, 2))
        fit = np.where(np.isnan(uv[..., 0]), np.nan, 1.0)
        uv = np.where(snapshots.array.grid.observed, uv, np.nan)
        return Truth(array=snapshots.array, uv=uv, fit=fit, counts=counts)

    @cached_property
    def _truth(self) -> dict[int | None, list[Real]]:
        return read_truth(self.path)
