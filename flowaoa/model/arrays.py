"""Arrays as a graph writes them, and as the blocks use them."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal

import numpy as np
from pydantic import AfterValidator, Field

from flowaoa.core import limits
from flowaoa.core.errors import InputError
from flowaoa.core.parameters import Count, Parameters, Positive
from flowaoa.core.voice import either
from flowaoa.dsp.kernels.linalg import Complex, Real
from flowaoa.dsp.manifolds.axis import Axis
from flowaoa.dsp.manifolds.grid import Grid

SPEED_OF_LIGHT = 299_792_458.0
AXES = ("horizontal", "vertical")
# Gaps outside this range, in wavelengths, are more often a mistake of units than a real array.
_PLAUSIBLE_GAPS = 0.15, 4.0
_WIDE_BAND = 0.25


@dataclass(frozen=True, eq=False)
class Array:
    """A separable array, in wavelengths. Sensor (m, n) has index m·N + n."""

    grid: Grid
    skew_deg: float = 0
    planar: bool = True  # False for MIMO radar, whose two angles are independent
    measured: bool = False  # whether the data is real, so that the model may be wrong
    relative_bandwidth: float = 0  # of the band that the snapshots were taken from

    @cached_property
    def shape(self) -> tuple[int, int]:
        return self.grid.shape

    @property
    def positions(self) -> Real:
        """(sensors, 2): x and z of each sensor, from the array's centre."""
        return self.grid.offsets @ self._to_frequencies

    def __str__(self) -> str:
        uniform = all(axis.spacing is not None for axis in self.grid.axes)
        kind = ("U" if uniform else "NU") + ("PgA" if self.skew_deg else "RA")
        kind = "line array" if 1 in self.shape else kind
        return f"{self.shape[0]}×{self.shape[1]} {kind if self.planar else 'MIMO radar'}"

    def steering(self, uv: Real) -> Complex:
        """exp(+j 2π (x u + z v)): (..., P, 2) → (..., sensors, P)."""
        return self.grid.steering(self.frequencies_of(uv))

    def frequencies_of(self, uv: Real) -> Real:
        """The direction cosines along the two axes, which differ from (u, v) under skew."""
        known = np.where(self.grid.observed, uv, 0)
        return known @ self._to_frequencies.T if self.skew_deg else known

    def uv_of(self, frequencies: Real) -> Real:
        """The inverse of `frequencies_of`, with NaN for the cosine that a line cannot measure."""
        uv = frequencies @ self._to_uv.T if self.skew_deg else frequencies
        return np.where(self.grid.observed, uv, np.nan) if 1 in self.shape else uv

    def uv_covariance_of(self, covariance: Real) -> Real:
        """A covariance (..., 2, 2) of frequencies as one of (u, v)."""
        return self._to_uv @ covariance @ self._to_uv.T if self.skew_deg else covariance

    def subarray(self, m: int, n: int) -> "Array":
        across, up = self.grid.horizontal.positions[:m], self.grid.vertical.positions[:n]
        return replace(self, grid=Grid(Axis(across), Axis(up)))

    def concerns(self) -> Iterator[str]:
        """What is legal about this geometry, but may not be what was meant."""
        gaps = np.concatenate([np.diff(axis.positions) for axis in self.grid.axes])
        # Microphones are often used far below the frequency that they are spaced for.
        small = gaps.max() < _PLAUSIBLE_GAPS[0] / (10 if self.relative_bandwidth else 1)
        large = gaps.min() > _PLAUSIBLE_GAPS[1]
        if small or large:
            aperture = max(axis.aperture for axis in self.grid.axes)
            yield (
                f"the aperture is {aperture:.3g} wavelengths, which is implausibly "
                f"{'small' if small else 'large'}. Lengths are wavelengths unless 'unit: m' is "
                "given; then check carrier_hz (Hz) and wave_speed (m/s)."
            )
        ranges = [
            f"|{cosine}| < {axis.limit:.3g} (±{math.degrees(math.asin(axis.limit)):.1f}°)"
            for cosine, axis in zip("uv", self.grid.axes, strict=True)
            if axis.limit < 0.999
        ]
        if ranges:
            yield (
                "sensors are more than half a wavelength apart, so directions are unambiguous "
                f"only for {' and '.join(ranges)}. A source outside is reported at its alias."
            )
        for cosine, axis in zip("uv", self.grid.axes, strict=True):
            offsets, likeness = axis.near_aliases
            if len(offsets) and likeness[0] > 0.98 and offsets[0] < 1.9:
                yield (
                    f"directions {offsets[0]:.3g} apart in {cosine} look almost the same to this "
                    "array, so noise or calibration error can swap them."
                )
        if self.relative_bandwidth > _WIDE_BAND:
            yield (
                f"the band is {self.relative_bandwidth:.0%} as wide as its frequency, which "
                "blurs directions and merges sources. Narrow it."
            )

    @cached_property
    def _to_frequencies(self) -> Real:
        skew = math.radians(self.skew_deg)
        return np.array([[1, 0], [math.sin(skew), math.cos(skew)]])

    @cached_property
    def _to_uv(self) -> Real:
        return np.linalg.inv(self._to_frequencies)


def _increasing(positions: list[float]) -> list[float]:
    if any(a >= b for a, b in pairwise(positions)):
        raise ValueError(
            "the positions do not increase. List positions, not gaps, from low to high."
        )
    return positions


Positions = Annotated[list[float], Field(min_length=1), AfterValidator(_increasing)]
Skew = Annotated[float, Field(ge=-80, le=80)]


class _Geometry(Parameters):
    unit: Literal["wavelength", "m"] = "wavelength"
    """The unit of lengths."""
    carrier_hz: Positive | None = None
    """The signal's frequency, in Hz, for lengths in metres."""
    wave_speed: Positive | None = None
    """In m/s; that of light unless given. Sound in air travels at about 343."""

    def lines(self) -> tuple[Real, Real]:
        raise NotImplementedError

    @property
    def sides(self) -> tuple[int, int]:
        """(M, N)."""
        across, up = self.lines()
        _check_sensors(len(across) * len(up))
        return len(across), len(up)

    def build(self, frequency_hz: float | None = None) -> Array:
        """The array in wavelengths at `frequency_hz`, by default at its own carrier."""
        across, up = self.lines()
        if self.unit == "m":
            frequency_hz = frequency_hz or self.carrier_hz
            if not frequency_hz:
                remedy = either(
                    "Add carrier_hz to the array. For real samples, a 'band' will do.",
                    "Add --carrier. For real samples, a --band will do.",
                )
                raise InputError("lengths in metres need a frequency.", remedy, "array")
            wavelength = (self.wave_speed or SPEED_OF_LIGHT) / frequency_hz
            with np.errstate(all="ignore"):
                across, up = across / wavelength, up / wavelength
        elif self.carrier_hz or self.wave_speed:
            cause = "carrier_hz and wave_speed have no effect on lengths in wavelengths."
            remedy = either(
                "Add 'unit: m' if lengths are metres, or remove them.",
                "For metres, give the unit: --spacing 0.04m.",
            )
            raise InputError(cause, remedy, "array")
        _check_sensors(len(across) * len(up))
        reach = max(abs(across).max(), abs(up).max())
        if (
            not reach < limits.APERTURE
            or min(np.diff(x).min(initial=1) for x in (across, up)) < 1e-12
        ):
            cause = f"the array reaches {reach:.3g} wavelengths, which is no usable aperture."
            remedy = f"Check the unit, carrier_hz and wave_speed. The limit is {limits.APERTURE:,}."
            raise InputError(cause, remedy, "array")
        grid = Grid(Axis(across), Axis(up))
        skew = getattr(self, "skew_deg", 0)
        if skew and 1 in grid.shape:
            raise InputError("a line array cannot be skewed.", "Remove skew_deg.", "array")
        return Array(grid, skew, planar=not isinstance(self, Mimo))


class Ura(_Geometry):
    """A uniform rectangular array; with skew_deg, a uniform parallelogram."""

    type: Literal["ura"]
    shape: tuple[Count, Count]
    """[M, N]: the numbers of horizontal and vertical positions."""
    spacing: Positive | tuple[Positive, Positive] = 0.5
    """The gap between sensors: one number, or [horizontal, vertical]."""
    skew_deg: Skew = 0
    """How far the vertical axis leans towards +x, in degrees."""

    def lines(self) -> tuple[Real, Real]:
        _check_sensors(self.shape[0] * self.shape[1])
        if self.unit == "m" and "spacing" not in self.model_fields_set:
            raise InputError("the spacing in metres is not given.", "Add 'spacing'.", "array")
        gaps = np.minimum(np.broadcast_to(self.spacing, 2), 1e100)
        return np.arange(self.shape[0]) * gaps[0], np.arange(self.shape[1]) * gaps[1]


class Nura(_Geometry):
    """A structured non-uniform array: every horizontal position with every vertical one."""

    type: Literal["nura"]
    horizontal: Positions
    """Increasing positions along x."""
    vertical: Positions
    """Increasing positions along z, or along the skewed axis."""
    skew_deg: Skew = 0
    """How far the vertical axis leans towards +x, in degrees."""

    def lines(self) -> tuple[Real, Real]:
        return np.array(self.horizontal), np.array(self.vertical)


class Mimo(_Geometry):
    """Bistatic MIMO radar. The two cone angles are those of departure and of arrival."""

    type: Literal["mimo"]
    transmit: Positions
    """Increasing positions of the transmitters, which act as the horizontal axis."""
    receive: Positions
    """Increasing positions of the receivers, which act as the vertical axis."""

    def lines(self) -> tuple[Real, Real]:
        return np.array(self.transmit), np.array(self.receive)


ArraySpec = Annotated[Ura | Nura | Mimo, Field(discriminator="type")]


def _check_sensors(count: int) -> None:
    if not 2 <= count <= limits.SENSORS:
        remedy = f"Use from 2 to {limits.SENSORS:,} sensors."
        raise InputError(f"the array has {count:,} sensor{'s' * (count > 1)}.", remedy, "array")
