"""AutoEstimator against pyroomacoustics' MUSIC on a 1° hemisphere grid, one frame at a time."""

import numpy as np
import pyroomacoustics
from pyroomacoustics.doa.doa import ModeVector

from benchmarks.measure import SOURCES, faster, frames_of, runner
from tests import textbook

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
    # By default it rebuilds its steering table in every call.
    finder.mode_vec = ModeVector(finder.L, 4, 4, 1, finder.grid, precompute=True)

    def locate(frame):
        spectrum = np.zeros((len(frame), 3, frame.shape[1]), complex)
        spectrum[:, 1] = frame
        finder.locate_sources(spectrum, freq_bins=[1])
        turn, radius = finder.azimuth_recon, np.sin(finder.colatitude_recon)
        return np.column_stack([radius * np.cos(turn), radius * np.sin(turn)])

    return locate


def _compare(side, least):
    frames, music, graph = frames_of(side, _FRAMES), _music(side), runner(side, "AutoEstimator")

    def ours():
        return [graph.process(antenna=frame)["found"].uv[0] for frame in frames]

    for found in (ours()[0], music(frames[0])):
        assert textbook.worst_difference(found, SOURCES) < 0.03, "a contender is wrong"
    work = f"AutoEstimator, one frame a call, {side}×{side}; pyroomacoustics MUSIC"
    yield faster(work, (ours, _FRAMES), (lambda: music(frames[0]), 1), least)


def peer():
    yield from _compare(10, 100)
    yield from _compare(20, 400)
