"""Wire types for what is estimated. F is frames, P sources."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, Self

import numpy as np

from flowaoa.core.wire import Batch
from flowaoa.dsp.fitting.auto import Sources
from flowaoa.dsp.kernels.linalg import Index, Mask, Real
from flowaoa.model.angles import azel_of, cone_of, is_physical, variances
from flowaoa.model.arrays import Array
from flowaoa.model.layout import Layout

_POOR_FIT = 0.75


@dataclass(frozen=True, kw_only=True, eq=False)
class Directions(Batch):
    """Directions towards sources. A frame with fewer than P of them is padded with NaN."""

    port: ClassVar[str] = "directions"
    label: ClassVar[str] = "directions"
    ragged: ClassVar[Mapping[str, int]] = dict.fromkeys(("uv", "fit", "power", "uv_covariance"), 1)

    array: Array
    uv: Real  # (F, P, 2)
    fit: Real  # (F, P): from 0 to 1, how well the direction agrees with the data
    power: Real | None = None  # (F, P), at one sensor
    uv_covariance: Real | None = None  # (F, P, 2, 2), of the errors

    @classmethod
    def from_frequencies(cls, array: Array, frequencies: Real, fit: Real) -> Self:
        """From pairs of axis frequencies (F, P, 2), best fit first. A pair of NaN is no source."""
        order = np.arange(len(fit))[:, None], (-fit).argsort(kind="stable")
        return cls(
            array=array, uv=array.uv_of(frequencies[order]), fit=fit[order], counts=_counts(fit)
        )

    @classmethod
    def from_sources(cls, array: Array, found: Sources) -> Self:
        return cls(
            array=array,
            uv=array.uv_of(found.frequencies),
            fit=found.fit,
            power=found.power,
            uv_covariance=array.uv_covariance_of(found.covariance),
            counts=_counts(found.fit),
        )

    @property
    def count(self) -> Index:
        """(F,): how many sources each frame has."""
        count: Index = (~np.isnan(self.uv).all(-1)).sum(1)
        return count

    @property
    def cone_deg(self) -> Real:
        """(F, P, 2): degrees from +x and from +z."""
        return cone_of(self.uv)

    @property
    def azel_deg(self) -> Real:
        """(F, P, 2): azimuth and elevation; NaN for what is no direction in space.

        Noise can push an estimate near endfire just outside the unit disc. It is put on the rim.
        """
        exists = ~self.outside & self.array.planar
        return np.where(exists[..., None], azel_of(self.uv), np.nan)

    @property
    def outside(self) -> Mask:
        """(F, P): which are too far outside the unit disc to be directions in space."""
        known = ~np.isnan(self.uv).any(-1)
        beyond: Mask = known & ~is_physical(self.uv / (1 + self._rim))
        return beyond & self.array.planar

    @property
    def std_uv(self) -> Real:
        """(F, P, 2): standard errors of u and v; NaN if the estimator gives none."""
        return np.where(np.isnan(self.uv), np.nan, np.sqrt(self._covariance.diagonal(0, 2, 3)))

    @property
    def std_cone_deg(self) -> Real:
        """(F, P, 2): standard errors of the cone angles."""
        errors: Real = np.sqrt(variances("cone", self.uv, self._covariance))
        return errors

    @property
    def std_azel_deg(self) -> Real:
        """(F, P, 2): standard errors of azimuth and elevation."""
        errors = np.sqrt(variances("azel", self.uv, self._covariance))
        return np.where(np.isnan(self.azel_deg), np.nan, errors)

    @property
    def power_db(self) -> Real:
        """(F, P): each source's power at one sensor; NaN if the estimator gives none."""
        if self.power is None:
            return np.full(self.fit.shape, np.nan)
        decibels: Real = 10 * np.log10(np.maximum(self.power, 1e-300))
        return decibels

    @property
    def _rim(self) -> float:
        return float(min(self.array.grid.beamwidths.max() / 4, 0.1))

    @property
    def _undetermined(self) -> bool:
        if self.uv_covariance is None:
            return False
        most = np.minimum(self.array.grid.beamwidths, 0.9) ** 2
        return bool((self.uv_covariance.diagonal(0, 2, 3) > most).any())

    @property
    def _covariance(self) -> Real:
        missing = self.uv_covariance is None
        return np.full((*self.uv.shape, 2), np.nan) if missing else np.asarray(self.uv_covariance)

    def concern(self) -> str | None:
        if self._undetermined:
            return (
                "the data does not determine some directions: their standard errors exceed a "
                "beamwidth. There may be more sources than the array can tell apart, as when as "
                "many share a coordinate as the other axis has sensors."
            )
        return _poor_fit(self.array, self.fit)

    def defect(self, sizes: Layout) -> str | None:
        if self.uv.shape != (*self.fit.shape, 2):
            return f"gives uv of shape {self.uv.shape} with fit of shape {self.fit.shape}"
        return _no_cosines(self.uv[np.isfinite(self.fit)][:, self.array.grid.observed], self.array)

    @classmethod
    def blank(cls, sizes: Layout) -> Self:
        uv = np.empty((0, sizes.sources or 0, 2))
        return cls(array=sizes.array, uv=uv, fit=uv[..., 0])


@dataclass(frozen=True, kw_only=True, eq=False)
class Truth(Directions):
    """True directions. For a simulated scene, `uv_covariance` is the Cramér–Rao bound."""

    port: ClassVar[str] = "truth"
    label: ClassVar[str] = "true directions"

    @property
    def _rim(self) -> float:
        return 0

    def concern(self) -> str | None:
        if self._undetermined:
            return "the Cramér–Rao bound exceeds a beamwidth: no method can resolve such a scene."
        return None


@dataclass(frozen=True, kw_only=True, eq=False)
class Frequencies(Batch):
    """Direction cosines along one axis, not yet paired with those of the other."""

    port: ClassVar[str] = "frequencies"
    label: ClassVar[str] = "one axis's frequencies"
    ragged: ClassVar[Mapping[str, int]] = {"values": 1}

    array: Array
    axis: int
    values: Real  # (F, P)

    @property
    def cone_deg(self) -> Real:
        """(F, P): degrees from this axis."""
        return cone_of(self.values)

    def defect(self, sizes: Layout) -> str | None:
        wanted = 1 if self.array.shape[self.axis] == 1 else sizes.sources
        if self.values.ndim != 2 or wanted not in (None, self.values.shape[1]):
            return f"gives values of shape {self.values.shape[1:]} a frame for {wanted} sources"
        return _no_cosines(self.values, self.array)

    @classmethod
    def blank(cls, sizes: Layout) -> Self:
        values = np.empty((0, sizes.sources or 0))
        return cls(array=sizes.array, axis=sizes.axis or 0, values=values)


def _no_cosines(values: Real, array: Array) -> str | None:
    if np.isnan(values).any():
        return "gives NaN without a reason: mark such frames with `failing`"
    # Phase methods reach beyond 1 where sensors are closer than half a wavelength.
    reach = max(1, *(0.5 / np.diff(axis.positions).min(initial=1) for axis in array.grid.axes))
    return "gives values that are no direction cosines" if (abs(values) > 3 * reach).any() else None


def _counts(fit: Real) -> Index | None:
    missing = np.isnan(fit)
    return (~missing).sum(1) if np.count_nonzero(missing) or not fit.shape[1] else None


def _poor_fit(array: Array, fit: Real) -> str | None:
    if not array.measured or not np.count_nonzero(fit < _POOR_FIT):
        return None
    best = np.fmax.reduce(fit, axis=1)
    if np.count_nonzero(best < _POOR_FIT) <= np.count_nonzero(best >= _POOR_FIT):
        return None
    return (
        f"the data fits the array poorly (fit below {_POOR_FIT}), so the directions may be wrong. "
        "Likely causes: channels in another order, missing or stale calibration, a wrong spacing "
        "or carrier, coherent sources, a wrong number of sources, or none above the noise."
    )
