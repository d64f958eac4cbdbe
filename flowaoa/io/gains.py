"""The calibration file: a complex gain for each channel, as the receiver delivers it."""

import re
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.core.storage import read_versioned, write_versioned
from flowaoa.core.text import decode
from flowaoa.dsp.kernels.linalg import Complex, Real
from flowaoa.io.samples import reading
from flowaoa.io.sheets import Sheet, read_sheet

# Version 2 may have no direction, and may have a coupling matrix. Others are still written as 1.
_VERSION = 2
_AGAIN = "Make one with `flowaoa calibrate`."
_COLUMNS = {
    "channel": r"ch(an(nel)?)?|index",
    "real": r"(gain)?re(al)?|i",
    "imag": r"(gain)?im(ag(inary)?)?|q",
    "db": r"(gain|level|amplitude|magnitude)?db",
    "deg": r"(phase|angle)?deg(rees)?",
}


@dataclass(frozen=True)
class Gains:
    """Each channel's response to a source at `direction`; without one, its gain.

    The geometry is taken out only when they are used, so they stay right if the channel order,
    the spacing or the conjugation is corrected later.
    """

    by_channel: dict[int, complex]
    direction: tuple[float, float, float] | None = None  # (u, y, v), in the array's own frame
    frequency_hz: float | None = None
    coupling: Complex | None = None  # between the channels in that order, gains included
    median_errors_deg: dict[str, float] | None = None  # on held-out directions, by calibration

    def save(self, path: Path) -> None:
        gains = [{"channel": c, "real": g.real, "imag": g.imag} for c, g in self.by_channel.items()]
        content: dict[str, Any] = {"frequency_hz": self.frequency_hz}
        if self.direction:
            u, y, v = self.direction
            content |= {"uv": [u, v], "forward": y}
        content |= {"gains": sorted(gains, key=itemgetter("channel")) if self.direction else gains}
        if self.median_errors_deg:
            content["median_errors_deg"] = self.median_errors_deg
        if self.coupling is not None:
            content["coupling"] = {
                "real": self.coupling.real.tolist(),
                "imag": self.coupling.imag.tolist(),
            }
        write_versioned(path, "gains", 1 if self.direction else _VERSION, content, indent=1)

    @classmethod
    def load(cls, path: Path) -> "Gains":
        """From flowaoa's own file, or from a table."""
        with reading(path), path.open("rb") as file:
            own = path.suffix.lower() == ".json" or decode(file.read(400)).lstrip().startswith("{")
            gains = None if own else cls(_from_sheet(read_sheet(path)))
        return (gains or cls._from_json(path)).checked(str(path))

    def checked(self, source: str) -> "Gains":
        for channel, gain in self.by_channel.items():
            if gain == 0 or not np.isfinite(gain):
                remedy = "Correct it there, or measure it with `flowaoa calibrate`."
                raise InputError(f"{source} has no usable gain for channel {channel}.", remedy)
        return self

    @classmethod
    def _from_json(cls, path: Path) -> "Gains":
        saved = read_versioned(path, "gains", _VERSION, _AGAIN)
        try:
            gains = {int(g["channel"]): complex(g["real"], g["imag"]) for g in saved["gains"]}
            frequency = saved["frequency_hz"] and float(saved["frequency_hz"])
            direction = _direction(saved) if saved["version"] == 1 or "uv" in saved else None
            coupling = _coupling(saved["coupling"], len(gains)) if "coupling" in saved else None
            if not np.isfinite([*(direction or ()), frequency or 0]).all():
                raise ValueError
        except (KeyError, TypeError, ValueError, OverflowError):
            raise InputError(f"{path} is damaged.", _AGAIN) from None
        return cls(gains, direction, frequency, coupling)


def _direction(saved: dict[str, Any]) -> tuple[float, float, float]:
    u, v = map(float, saved["uv"])
    return u, float(saved.get("forward", max(1 - u * u - v * v, 0) ** 0.5)), v


def _coupling(saved: dict[str, Any], channels: int) -> Complex:
    real, imaginary = (
        np.array(saved[part], float).reshape(channels, channels) for part in ("real", "imag")
    )
    matrix: Complex = real + 1j * imaginary
    if not (np.isfinite(matrix).all() and np.linalg.cond(matrix) < 1e9):
        raise ValueError
    return matrix


def from_polar(gain_db: Real, phase_deg: Real) -> Complex:
    gains: Complex = 10 ** (np.clip(gain_db, -999, 999) / 20) * np.exp(1j * np.radians(phase_deg))
    return gains


def _from_sheet(sheet: Sheet) -> dict[int, complex]:
    """Columns of real and imaginary parts, or of dB and degrees."""
    names = [re.sub(r"[\W_]", "", name) for name in sheet.header]
    with_units = [name + sheet.unit_of(at) for at, name in enumerate(names)]
    columns = {
        meaning: np.array([sheet.value(*row, at).real for row in sheet.rows])
        for meaning, pattern in _COLUMNS.items()
        for at, spellings in enumerate(zip(names, with_units, strict=True))
        if any(re.fullmatch(pattern, each) for each in spellings)
    }
    if columns.keys() >= {"real", "imag"}:
        gains = columns["real"] + 1j * columns["imag"]
    elif columns.keys() >= {"db", "deg"}:
        gains = from_polar(columns["db"], columns["deg"])
    else:
        remedy = "Name its columns channel, real, imag; or channel, gain_db, phase_deg."
        raise InputError(f"{sheet.path.name} has no header that names its gains.", remedy)
    channels = columns.get("channel", np.arange(len(gains), dtype=float)).tolist()
    if len(set(channels)) < len(channels) or not all(c >= 0 and c.is_integer() for c in channels):
        cause = f"{sheet.path.name} repeats a channel, or has one that is no whole number."
        raise InputError(cause, "Give each channel one row, and count from 0.")
    return dict(zip(map(int, channels), gains.tolist(), strict=True))
