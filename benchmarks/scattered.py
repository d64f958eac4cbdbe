"""One frame of 96 scattered sensors, against a plain MUSIC scan of a 1° half sphere."""

import numpy as np
from scipy.linalg import eigh
from scipy.ndimage import maximum_filter

import flowaoa
from benchmarks.measure import Figure, estimator_blocks, faster, peak_mb
from tests import textbook

_AZELS = [[-131.3, 32.7], [17.9, 61.2], [78.4, 45.1]]
_SENSORS, _SNAPSHOTS = 96, 200


def _scene(radius):
    """Sensors at random in a level disc of that many wavelengths, and a frame at 0 dB."""
    rng = np.random.default_rng(1)
    turns = np.column_stack([rng.uniform(0, 360, _SENSORS), np.zeros(_SENSORS)])
    positions = radius * np.sqrt(rng.random((_SENSORS, 1))) * textbook.unit_vectors(turns)
    signals = textbook.response(positions, _AZELS) @ textbook.gaussian(rng, 3, _SNAPSHOTS)
    return positions, signals + textbook.gaussian(rng, *signals.shape)


def _ours(positions, frame, count):
    antenna = {"type": "SnapshotInput", "array": {"type": "custom", "positions": positions}}
    blocks = {"antenna": antenna, **estimator_blocks("AutoEstimator", "antenna", count)}
    runner = flowaoa.load({"blocks": blocks, "outputs": ["found"]}).runner()
    return lambda: runner.process(antenna=frame)["found"].xyz[0]


def _plain_music(positions, frame):
    """With its steering table made beforehand, and only the signal's eigenvectors."""
    azels = np.indices((360, 90)).reshape(2, -1).T
    table = textbook.response(positions, azels)

    def locate():
        basis = eigh(frame @ frame.conj().T, subset_by_index=(_SENSORS - 3, _SENSORS - 1))[1]
        levels = (abs(basis.conj().T @ table) ** 2).sum(0).reshape(360, 90)
        peaks = levels * (levels == maximum_filter(levels, 3, mode=("wrap", "nearest")))
        return textbook.unit_vectors(azels[np.argpartition(-peaks.ravel(), 3)[:3]])

    return locate


def _one_frame(radius):
    _ours(*_scene(radius), "auto")()


def scattered():
    for radius in (5, 10):
        scene, work = _scene(radius), f"one frame, 96 sensors within {radius} wavelengths"
        music = _plain_music(*scene)
        for count, told in ((3, "given the count"), ("auto", "counting")):
            ours = _ours(*scene, count)
            assert max(textbook.worst_arc(each(), _AZELS) for each in (ours, music)) < 1
            yield faster(f"AutoEstimator {told}, {work}; plain MUSIC", (ours, 1), (music, 1), 1)
        yield Figure(f"Peak memory, {work}", "", peak_mb(_one_frame, radius), " MB", ("<=", 300))
