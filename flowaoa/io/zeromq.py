"""Frames from one of GNU Radio's ZMQ sinks, received in the background into a bounded queue."""

import struct
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from flowaoa.core.errors import InputError, optional_module
from flowaoa.io.framing import Framer
from flowaoa.io.samples import as_numbers

_TAG_MAGIC = b"\xf0\x5f\x01"  # 0x5FF0, then the header's version
_LARGEST_MESSAGE = 1 << 26
# GNU Radio's polymorphic types, by the byte that leads each when serialised.
_FIXED_BYTES = {0: 0, 1: 0, 3: 4, 4: 8, 5: 16, 6: 0, 11: 8, 13: 8}
_SYMBOL, _PAIRS, _SEQUENCES, _UNIFORM = 2, (7, 9), (8, 12), 10
_UNIFORM_ITEM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)  # u8, s8, … s64, f32, f64, c32, c64


class Receiver:
    """When the queue is full its oldest frame is dropped, so that results stay current."""

    def __init__(
        self,
        address: str,
        pattern: str,
        key: str,
        dtype: np.dtype[Any],
        channels: int,
        framer: Framer,
        most: int,
    ) -> None:
        self.address, self.dtype, self.channels, self.framer = address, dtype, channels, framer
        self.dropped = 0  # frames, here
        self.lost = 0  # samples, before they got here; only a tag header reveals it
        self._queue: deque[NDArray[Any]] = deque(maxlen=most)
        self.received = 0
        self._changed = threading.Condition()
        self._error: Exception | None = None
        self._closing = False
        self._tagged: bool | None = None
        self._expected: int | None = None
        self._heard = monotonic()

        zmq = optional_module("zmq", "live", "ZmqSource")
        self._context = zmq.Context()
        self._socket = self._context.socket(zmq.SUB if pattern == "sub" else zmq.PULL)
        self._socket.linger, self._socket.maxmsgsize = 0, _LARGEST_MESSAGE
        if pattern == "sub":
            self._socket.subscribe(key)
        try:
            self._socket.connect(address)
        except zmq.ZMQError as error:
            self._context.destroy()
            cause = f"cannot connect to {address}: {error}."
            raise InputError(
                cause, "Give the sink's address, such as tcp://127.0.0.1:5555."
            ) from None
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def next_frame(self, timeout: float | None, cancelled: Callable[[], bool]) -> NDArray[Any]:
        """(channels, samples). EOFError once cancelled, or after `timeout` seconds of silence."""
        with self._changed:
            while not self._queue:
                if self._error:
                    raise self._error
                silent = timeout is not None and monotonic() - self._heard > timeout
                if silent and not self.received:
                    cause = f"no whole frame came from {self.address} in {timeout:g} s."
                    raise InputError(
                        cause, "Start the flowgraph; check the address, pattern and key."
                    )
                if silent or cancelled():
                    raise EOFError
                self._changed.wait(0.05)
            return self._queue.popleft()

    def close(self) -> None:
        self._closing = True
        self._thread.join()
        self._context.destroy()

    def _listen(self) -> None:
        try:
            while not self._closing:
                if self._socket.poll(50):
                    frames = self._frames_in(self._socket.recv_multipart()[-1])  # after any key
                    with self._changed:
                        self._heard = monotonic()
                        for frame in frames:
                            self.dropped += len(self._queue) == self._queue.maxlen
                            self._queue.append(frame.copy())
                            self.received += 1
                        self._changed.notify()
        except Exception as error:
            self._error = error

    def _frames_in(self, message: bytes) -> NDArray[Any]:
        if self._tagged is None:
            self._tagged = message.startswith(_TAG_MAGIC)
        position, start = _after_tags(message) if self._tagged else (None, 0)
        item = self.channels * self.dtype.itemsize
        count, spare = divmod(len(message) - start, item)
        if spare or count < 0:
            raise InputError(
                f"a message of {len(message) - start:,} bytes is no whole number of samples of "
                f"{self.channels} channels ({item} bytes each).",
                f"Put Streams to Vector before the ZMQ sink and set its vector length to "
                f"{self.channels}; or set 'channel_count' and 'sample_type' to what is sent.",
            )
        if position is not None:
            if self._expected not in (None, position):
                self.lost += max(position - (self._expected or 0), 0)
                self.framer = Framer(self.framer.length, self.framer.hop)  # no frame spans a gap
            self._expected = position + count
        values = np.frombuffer(message[start:], self.dtype)
        return self.framer.add(as_numbers(values).reshape(count, self.channels).T)


def _after_tags(message: bytes) -> tuple[int, int]:
    """The stream position in a `pass_tags` header, and where the samples start."""
    try:
        magic, position, tags = struct.unpack_from("<3sQQ", message)
        if magic != _TAG_MAGIC:
            raise KeyError(magic)
        start = 19
        for _ in range(tags):
            start = _after_values(message, start + 8, 3)  # an offset, then key, value and origin
    except (struct.error, LookupError):
        cause = "a message has a tag header that cannot be read."
        raise InputError(cause, "Set Pass Tags to No in the ZMQ sink.") from None
    return position, start


def _after_values(message: bytes, start: int, pending: int) -> int:
    while pending:
        kind, start, pending = message[start], start + 1, pending - 1
        if kind == _SYMBOL:
            start += 2 + struct.unpack_from(">H", message, start)[0]
        elif kind in _PAIRS:
            pending += 2
        elif kind in _SEQUENCES:
            pending, start = pending + struct.unpack_from(">I", message, start)[0], start + 4
        elif kind == _UNIFORM:
            item, length, padding = struct.unpack_from(">BIB", message, start)
            start += 6 + padding + length * _UNIFORM_ITEM_BYTES[item & 0x7F]
        else:
            start += _FIXED_BYTES[kind]
    return start
