"""Measuring each channel's gain from a reference recording, and applying it."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.core.text import listing
from flowaoa.core.voice import key
from flowaoa.core.wire import Batch
from flowaoa.dsp.kernels.linalg import squared
from flowaoa.dsp.manifolds.sensors import Sensors
from flowaoa.dsp.signals.conditioning import dead_channels, reference_response
from flowaoa.io.correlator import Correlator
from flowaoa.io.framing import WHOLE_FRAME_VALUES, Frames
from flowaoa.io.gains import Gains
from flowaoa.io.matrices import Matrices
from flowaoa.io.receiver import FrontEnd
from flowaoa.model import Covariance
from flowaoa.model.angles import Direction

# Beside the reference source, in power.
_STRONG_SECOND = 0.1
_DEAD_GAIN = 1e-4
_Frames = TypeVar("_Frames", bound=Batch)


def reference_covariance(
    frames: Frames, front: FrontEnd, warn: Callable[[str], None]
) -> Covariance:
    """Of the start of a recording, with its phases as they were delivered."""
    name = frames.recording.files[0].name
    frames.cut(None, 0)
    count = min(len(frames), max(WHOLE_FRAME_VALUES // (frames.channels * frames.length), 1))
    as_delivered = replace(front, conjugate=False)
    found = as_delivered(frames.read(0, count), lambda message: warn(f"in {name}, {message}"))
    joined = np.concatenate(_usable(found, name).data, axis=1)[None].astype(np.complex128)
    return Covariance(array=front.array, averaged=joined.shape[2], snapshots=joined)


def reference_of_matrices(
    matrices: Matrices, front: FrontEnd, snapshots: int, warn: Callable[[str], None]
) -> Covariance:
    """The same from a file of covariances."""
    name = matrices.recording.files[0].name
    count = min(len(matrices), max(WHOLE_FRAME_VALUES // matrices.side**2, 1))
    as_delivered = Correlator((replace(front, conjugate=False),), snapshots, spare_channels=True)
    found = as_delivered(matrices.read(0, count), lambda said: warn(f"in {name}, {said}"))
    mean = _usable(found, name).matrix.mean(0, keepdims=True)
    return Covariance(array=front.array, averaged=count * snapshots, formed=mean)


def _usable(found: _Frames, name: str) -> _Frames:
    if found.failed.all():
        cause = f"the reference {name} is unusable: {found.failures[0]}."
        raise InputError(cause, "Record it again.")
    return found.take(np.flatnonzero(~found.failed))


def measure_gains(
    reference: Covariance,
    name: str,
    front: FrontEnd,
    direction: Direction,
    warn: Callable[[str], None],
) -> Gains:
    """From the covariance of one source in a known direction."""
    used = front.channels >= 0
    response, second = reference_response(reference.dominant(min(2, reference.rank)), used)
    if len(dead := front.channels[used][dead_channels(squared(response)[None], _DEAD_GAIN)]):
        cause = f"channel {listing(dead, 'and', quote=False)} is dead in the reference {name}."
        raise InputError(cause, f"Record it again, or put -1 in its place in {key('channels')}.")
    if second > _STRONG_SECOND:
        warn(
            f"the reference {name} holds noise or a second source, {second:.0%} as strong as the "
            "first, so the calibration may be poor."
        )
    by_channel = dict(zip(front.channels[used].tolist(), response.tolist(), strict=True))
    u, y, v = direction.own_vector(front.array, "calibration").tolist()
    return Gains(by_channel, (u, y, v), front.frequency_hz)


def with_gains(front: FrontEnd, gains: Gains, warn: Callable[[str], None]) -> FrontEnd:
    known: dict[int, complex] = {-1: 1, **gains.by_channel}
    if missing := sorted(set(front.channels.tolist()) - known.keys()):
        cause = f"the calibration has no gain for channel {listing(missing, quote=False)}."
        raise InputError(cause, "Calibrate again with these channels.")
    then, now = gains.frequency_hz, front.frequency_hz
    ratio = then / now if then and now else 1
    if abs(ratio - 1) > 0.02:
        warn(f"the calibration is for {then:g} Hz, but the signal is at {now:g} Hz. Repeat it.")
    geometry = np.ones(1, complex)
    if gains.direction:
        distance = front.array.siting.distance
        back_then = Sensors(ratio * front.array.own_positions, distance and ratio * distance)
        geometry = back_then.steering(np.array([gains.direction]))[:, 0]
    response = np.array([known[channel] for channel in front.channels], complex)
    return replace(front, gains=response / (geometry.conj() if front.conjugate else geometry))
