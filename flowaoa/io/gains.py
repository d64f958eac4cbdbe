"""The calibration file: a complex gain for each channel, as the receiver delivers it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.core.storage import read_versioned, write_versioned

_VERSION = 1
_AGAIN = "Make one with `flowaoa calibrate`."


@dataclass(frozen=True)
class Gains:
    """Each channel's response to a source at `uv`; at boresight, that is its gain.

    The geometry is taken out only when they are used, so they stay right if the channel order,
    the spacing or the conjugation is corrected later.
    """

    by_channel: dict[int, complex]
    uv: tuple[float, float]
    frequency_hz: float | None

    def save(self, path: Path) -> None:
        listed = sorted(self.by_channel.items())
        gains = [{"channel": c, "real": g.real, "imag": g.imag} for c, g in listed]
        content = {"frequency_hz": self.frequency_hz, "uv": self.uv, "gains": gains}
        write_versioned(path, "gains", _VERSION, content, indent=1)

    @classmethod
    def load(cls, path: Path) -> "Gains":
        saved = read_versioned(path, "gains", _VERSION, _AGAIN)
        try:
            gains = {int(g["channel"]): complex(g["real"], g["imag"]) for g in saved["gains"]}
            frequency = saved["frequency_hz"] and float(saved["frequency_hz"])
            u, v = map(float, saved["uv"])
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{path} is damaged.", _AGAIN) from None
        for channel in (c for c, gain in gains.items() if gain == 0 or not np.isfinite(gain)):
            raise InputError(f"{path} has no usable gain for channel {channel}.", _AGAIN)
        return cls(gains, (u, v), frequency)
