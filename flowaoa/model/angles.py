"""The conventions for a direction, all derived from the direction cosines (..., 2) = (u, v)."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from flowaoa.core.errors import InputError
from flowaoa.core.parameters import Parameters
from flowaoa.dsp.kernels.linalg import Mask, Real
from flowaoa.model.arrays import Array


def uv_of_cone(degrees: Real) -> Real:
    uv: Real = np.cos(np.radians(degrees))
    return uv


def uv_of_azel(degrees: Real) -> Real:
    azimuth, elevation = np.radians(degrees[..., 0]), np.radians(degrees[..., 1])
    return np.stack([np.cos(elevation) * np.sin(azimuth), np.sin(elevation)], axis=-1)


def cone_of(uv: Real) -> Real:
    """Degrees from +x and from +z. Noise can push a cosine past 1, which is endfire."""
    degrees: Real = np.degrees(np.arccos(np.clip(uv, -1, 1)))
    return degrees


def is_physical(uv: Real) -> Mask:
    """Whether (u, v) is a direction in space."""
    inside: Mask = (uv**2).sum(-1) <= 1 + 1e-9
    return inside


def unit_vectors(uv: Real) -> Real:
    """(..., 3) = (x, y, z). A point outside the unit disc moves to the nearest on its rim."""
    uv = uv / np.maximum(np.linalg.norm(uv, axis=-1, keepdims=True), 1)
    forward = np.sqrt(np.maximum(1 - (uv**2).sum(-1), 0))
    return np.stack([uv[..., 0], forward, uv[..., 1]], axis=-1)


def azel_of(uv: Real) -> Real:
    """Azimuth and elevation in degrees, of the nearest direction in space."""
    x, y, z = np.moveaxis(unit_vectors(uv), -1, 0)
    degrees: Real = np.degrees(np.stack([np.arctan2(x, y), np.arcsin(np.clip(z, -1, 1))], axis=-1))
    return degrees


def great_circle(first: Real, second: Real) -> Real:
    """The angle in degrees between two directions."""
    chord = np.linalg.norm(unit_vectors(first) - unit_vectors(second), axis=-1)
    degrees: Real = np.degrees(2 * np.arcsin(np.minimum(chord / 2, 1)))
    return degrees


def variances(convention: str, uv: Real, covariance: Real) -> Real:
    """The variances in deg² (..., 2), to first order, given the covariance of (u, v).

    For `great_circle` they are along the parallel and the meridian.
    """
    u, v = uv[..., 0], uv[..., 1]
    with np.errstate(divide="ignore", invalid="ignore"):
        radians: Real = covariance.diagonal(0, -2, -1) / np.maximum(1 - uv**2, 0)
        if convention != "cone":
            slope = np.stack([np.ones_like(u), u * v / (1 - v**2)], axis=-1)
            azimuth = (slope[..., None, :] @ covariance @ slope[..., None])[..., 0, 0]
            azimuth = azimuth / np.maximum(1 - u**2 - v**2, 0)
            radians[..., 0] = azimuth if convention == "azel" else azimuth * (1 - v**2)
    return radians * (180 / np.pi) ** 2


_Cone = Annotated[float, Field(ge=0, le=180)]
_Angle = Annotated[float, Field(ge=-90, le=90)]
_Cosine = Annotated[float, Field(ge=-1, le=1)]


class Direction(Parameters):
    """A direction, in exactly one of three conventions."""

    cone: tuple[_Cone, _Cone] | None = None
    """[h, v]: degrees from +x and from +z, 0 to 180."""
    azel: tuple[_Angle, _Angle] | None = None
    """[azimuth, elevation]: degrees from boresight towards +x and towards +z, -90 to 90."""
    uv: tuple[_Cosine, _Cosine] | None = None
    """[u, v]: the x and z components of the unit vector towards the source."""

    @model_validator(mode="before")
    @classmethod
    def _not_bare(cls, value: Any) -> Any:
        if isinstance(value, list | int | float):
            raise ValueError(
                "a direction needs its convention. "
                "Write {azel: [az, el]}, {cone: [h, v]} or {uv: [u, v]}."
            )
        return value

    @model_validator(mode="after")
    def _one_convention(self) -> Self:
        if [self.cone, self.azel, self.uv].count(None) != 2:
            raise ValueError("a direction has exactly one convention. Give azel, cone or uv.")
        return self

    def cosines(self, array: Array, parameter: str) -> Real:
        """(u, v), if the convention suits the array. `parameter` is where an error points."""
        if self.cone:
            return uv_of_cone(np.array(self.cone))
        if self.azel and not array.planar:
            cause = "MIMO radar has two independent cone angles, and no azimuth."
            raise InputError(cause, "Write {cone: [departure, arrival]}.", parameter)
        uv = uv_of_azel(np.array(self.azel)) if self.azel else np.array(self.uv)
        if array.planar and not is_physical(uv):
            cause = f"uv {list(self.uv or ())} is no direction in space, as u² + v² exceeds 1."
            raise InputError(
                cause, "Correct it, or give it as cone angles if it is meant.", parameter
            )
        return uv
