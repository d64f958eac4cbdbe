"""What a receiver with unequal channels delivered. The pinned gains file is of its reference."""

import numpy as np

from tests import textbook

OPTIONS = ["--array", "4x3", "--channels", "row_by_row", "--conjugate"]
REFERENCE, SOURCE = [0.31, -0.17], [-0.42, 0.26]


def recording(uv):
    rng = np.random.default_rng(1)
    gains = rng.uniform(0.7, 1.3, (12, 1)) * np.exp(2j * np.pi * rng.random((12, 1)))
    by_sensor = textbook.simulate(rng, (4, 3), [uv], 40, 200)[0].conj()
    return gains * by_sensor.reshape(4, 3, -1).swapaxes(0, 1).reshape(12, -1)
