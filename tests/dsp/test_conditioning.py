import numpy as np
import pytest

from flowaoa.dsp.signals import conditioning

BINS = np.arange(200, 240)


def band_power(cycles_per_frame):
    tone = np.exp(2j * np.pi * cycles_per_frame * np.arange(1024) / 1024)
    return np.mean(abs(conditioning.select_band(tone[None, None], BINS)) ** 2)


def test_a_tone_in_the_band_keeps_its_power():
    assert band_power(221.37) == pytest.approx(1, rel=1e-3)


def test_a_tone_outside_the_band_does_not_leak_in():
    """Midway between bins and without a taper, it would be only 30 dB down."""
    assert 10 * np.log10(band_power(290.5)) < -65
