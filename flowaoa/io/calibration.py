"""Measuring each channel's gain from a reference recording, and applying it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.core.text import listing
from flowaoa.core.voice import key
from flowaoa.dsp.kernels.linalg import squared
from flowaoa.dsp.signals.conditioning import dead_channels, reference_response
from flowaoa.io.framing import WHOLE_FRAME_VALUES, Frames
from flowaoa.io.gains import Gains
from flowaoa.io.receiver import FrontEnd
from flowaoa.model.angles import Direction

# Beside the reference source, in power.
_STRONG_SECOND = 0.1
_DEAD_GAIN = 1e-4


def measure_gains(
    frames: Frames, front: FrontEnd, direction: Direction, warn: Callable[[str], None]
) -> Gains:
    """From a recording of one source in a known direction."""
    name, used = frames.recording.files[0].name, front.channels >= 0
    frames.cut(None, 0)
    count = min(len(frames), max(WHOLE_FRAME_VALUES // (frames.channels * frames.length), 1))
    as_delivered = replace(front, conjugate=False)
    found = as_delivered(frames.read(0, count), lambda message: warn(f"in {name}, {message}"))
    if found.failed.all():
        cause = f"the reference {name} is unusable: {found.failures[0]}."
        raise InputError(cause, "Record it again.")
    response, second = reference_response(np.concatenate(found.data[~found.failed], axis=1)[used])
    if len(dead := front.channels[used][dead_channels(squared(response)[None], _DEAD_GAIN)]):
        cause = f"channel {listing(dead, 'and', quote=False)} is dead in the reference {name}."
        raise InputError(cause, f"Record it again, or put -1 in its place in {key('channels')}.")
    if second > _STRONG_SECOND:
        warn(
            f"the reference {name} holds noise or a second source, {second:.0%} as strong as the "
            "first, so the calibration may be poor."
        )
    by_channel = dict(zip(front.channels[used].tolist(), response.tolist(), strict=True))
    u, v = direction.cosines(front.array, "calibration").tolist()
    return Gains(by_channel, (u, v), front.frequency_hz)


def with_gains(front: FrontEnd, gains: Gains, warn: Callable[[str], None]) -> FrontEnd:
    known: dict[int, complex] = {-1: 1, **gains.by_channel}
    if missing := sorted(set(front.channels.tolist()) - known.keys()):
        cause = f"the calibration has no gain for channel {listing(missing, quote=False)}."
        raise InputError(cause, "Calibrate again with these channels.")
    then, now = gains.frequency_hz, front.frequency_hz
    ratio = then / now if then and now else 1
    if abs(ratio - 1) > 0.02:
        warn(f"the calibration is for {then:g} Hz, but the signal is at {now:g} Hz. Repeat it.")
    geometry = np.exp(2j * np.pi * ratio * front.array.positions @ gains.uv)
    response = np.array([known[channel] for channel in front.channels], complex)
    return replace(front, gains=response * (geometry if front.conjugate else geometry.conj()))
