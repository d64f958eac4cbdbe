"""Cutting recordings and streams into frames of (channels, samples)."""

from dataclasses import dataclass, field
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowaoa.core.errors import InputError
from flowaoa.core.text import listing
from flowaoa.core.voice import key
from flowaoa.dsp.signals.conditioning import frames_of
from flowaoa.io.samples import AxisName, Recording, as_numbers, reading, to_complex

_ORDER: tuple[AxisName, ...] = ("frames", "channels", "snapshots")
# Without a frame length, a recording of up to so many values is one frame.
WHOLE_FRAME_VALUES = 1 << 22
_DEFAULT_LENGTH = 4096


def hop_of(length: int, overlap: float) -> int:
    """The samples from one frame to the next. An overlap below 1 is a share of the frame."""
    shared = int(overlap * length if overlap < 1 else overlap)
    if shared >= length:
        cause = f"an overlap of {shared} samples leaves nothing new in frames of {length}."
        raise InputError(cause, "Give fewer samples, or a share such as 0.5.", "overlap")
    return length - shared


def find_axes(
    recording: Recording, given: list[AxisName] | None, widths: list[int], at_least: bool
) -> tuple[AxisName, ...]:
    """The names of a file's axes. Its channels number one of `widths`, or with `at_least`, more."""
    shape, name = recording.samples.shape, recording.files[0].name
    if len(shape) > 3:
        raise InputError(
            f"{name} has the shape {shape}.", "Save it with at most three axes.", "path"
        )
    names = [_ORDER[1:2], _ORDER[1:], _ORDER][len(shape) - 1]
    if given is not None:
        if len(given) != len(shape) or len(set(given)) != len(given) or "channels" not in given:
            cause = f"{name} has the shape {shape}, which [{', '.join(given)}] does not describe."
            raise InputError(cause, "Name each axis once, and one of them 'channels'.", "axes")
        return tuple(given)
    if recording.axes:
        return recording.axes
    readings = list(permutations(names))
    fitting: list[tuple[AxisName, ...]] = []
    for width in widths:
        fitting = fitting or [axes for axes in readings if shape[axes.index("channels")] == width]
    if not fitting and at_least:
        fitting = [axes for axes in readings if shape[axes.index("channels")] > widths[0]]
    if not fitting:
        cause = (
            f"{name} has the shape {shape}, and no axis of it has the {widths[0]} channels needed."
        )
        remedy = f"Check the array. To use some of the channels, list them in {key('channels')}."
        raise InputError(cause, remedy, "path")
    if set(fitting) == {_ORDER, _ORDER[::-1]} and not recording.column_major:
        return _ORDER
    if len(fitting) > 1:
        choices = listing((f"[{', '.join(axes)}]" for axes in fitting), quote=False)
        cause = f"{name} has the shape {shape}, which can be read in {len(fitting)} ways."
        raise InputError(cause, f"Set {key('axes')} to {choices}.", "path")
    return fitting[0]


@dataclass
class Frames:
    """A recording as frames, read on demand. A stored frame longer than `length` is cut too."""

    recording: Recording
    axes: tuple[AxisName, ...]
    iq_pairs: bool
    length: int = field(init=False)
    hop: int = field(init=False)

    def __post_init__(self) -> None:
        self.length = self.hop = self.side("snapshots")

    def cut(self, length: int | None, overlap: float) -> None:
        stored = self.side("snapshots")
        whole = "frames" in self.axes or stored * self.channels <= WHOLE_FRAME_VALUES
        self.length = length or (stored if whole else min(stored, _DEFAULT_LENGTH))
        if self.length > stored:
            cause = f"frames of {self.length:,} snapshots are asked for, but there are {stored:,}."
            raise InputError(cause, f"Ask for fewer, or leave {key('snapshots')} out.", "snapshots")
        self.hop = hop_of(self.length, overlap)

    def side(self, axis: AxisName) -> int:
        return self.recording.samples.shape[self.axes.index(axis)] if axis in self.axes else 1

    @property
    def channels(self) -> int:
        return self.side("channels") // (2 if self.iq_pairs else 1)

    @property
    def left_over(self) -> int:
        return (self.side("snapshots") - self.length) % self.hop

    @property
    def _per_stored(self) -> int:
        return (self.side("snapshots") - self.length) // self.hop + 1

    def __len__(self) -> int:
        return self.side("frames") * self._per_stored

    def read(self, start: int, stop: int) -> NDArray[Any]:
        """(frames, channels, length)."""
        each = self._per_stored
        if each == 1:
            return self._block(slice(start, stop), slice(0, self.length))
        parts = []
        for stored in range(start // each, (stop - 1) // each + 1):
            first, last = max(start - stored * each, 0), min(stop - stored * each, each) - 1
            span = slice(first * self.hop, last * self.hop + self.length)
            stream = self._block(slice(stored, stored + 1), span)[0]
            parts.append(frames_of(stream, self.length, self.hop))
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _block(self, frames: slice, snapshots: slice) -> NDArray[Any]:
        wanted = {"frames": frames, "channels": slice(None), "snapshots": snapshots}
        with reading(self.recording.files[0]):
            values = as_numbers(self.recording.samples[tuple(wanted[axis] for axis in self.axes)])
        axes = [*self.axes, *(axis for axis in _ORDER if axis not in self.axes)]
        values = values.reshape(values.shape + (1,) * (3 - values.ndim))
        values = values.transpose([axes.index(axis) for axis in _ORDER])
        return to_complex(values[:, 0::2], values[:, 1::2]) if self.iq_pairs else values


class Framer:
    """Gathers chunks (channels, any length) of a stream, and gives out whole frames."""

    def __init__(self, length: int, hop: int) -> None:
        self.length, self.hop = length, hop
        self._chunks: list[NDArray[Any]] = []
        self.waiting = 0

    def add(self, chunk: NDArray[Any]) -> NDArray[Any]:
        self._chunks.append(chunk.copy())  # the caller may reuse its buffer
        self.waiting += chunk.shape[1]
        if self.waiting < self.length:
            return frames_of(chunk[:, :0], self.length, self.hop)
        stream = np.concatenate(self._chunks, axis=1)
        frames = frames_of(stream, self.length, self.hop)
        self._chunks = [stream[:, len(frames) * self.hop :]]
        self.waiting = self._chunks[0].shape[1]
        return frames
