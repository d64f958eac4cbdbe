"""AutoEstimator against pyroomacoustics' MUSIC on a 1° hemisphere grid, one frame at a time."""

import numpy as np
import pyroomacoustics
from scipy.optimize import linear_sum_assignment

from benchmarks.measure import SOURCES, Figure, faster, frames_of, runner

_FRAMES = 10


def _music(side):
    """Its array lies in the x-y plane. The one frequency bin has a wavelength of 1 m."""
    places = 0.5 * np.indices((side, side)).reshape(2, -1)
    finder = pyroomacoustics.doa.MUSIC(
        np.vstack([places, np.zeros(side**2)]),
        fs=4,
        nfft=4,
        c=1,
        num_src=len(SOURCES),
        dim=3,
        azimuth=np.radians(np.arange(360)),
        colatitude=np.radians(np.arange(1, 91)),
    )

    def locate(frame):
        spectrum = np.zeros((len(frame), 3, frame.shape[1]), complex)
        spectrum[:, 1] = frame
        finder.locate_sources(spectrum, freq_bins=[1])
        turn, radius = finder.azimuth_recon, np.sin(finder.colatitude_recon)
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])

    return locate


def _rms_error(estimates):
    squares = [((SOURCES[:, None] - found) ** 2).sum(-1) for found in estimates]
    return np.sqrt(np.mean([each[linear_sum_assignment(each)] for each in squares]))


def _compare(side, least):
    frames, music, graph = frames_of(side, _FRAMES), _music(side), runner(side, "AutoEstimator")

    def ours():
        return [graph.process(antenna=frame)["found"].uv[0] for frame in frames]

    work = f"AutoEstimator, one frame a call, {side}×{side}; pyroomacoustics MUSIC"
    yield faster(work, (ours, _FRAMES), (lambda: music(frames[0]), 1), least)
    mine, theirs = _rms_error(ours()), _rms_error(map(music, frames))
    errors = f"{mine:.2g}, {theirs:.2g}"
    yield Figure("Their RMS errors in (u, v)", errors, theirs / mine, "× smaller", (">=", 1))


def peer():
    yield from _compare(10, 100)
    yield from _compare(20, 400)
