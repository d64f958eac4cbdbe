"""A real ZeroMQ socket on loopback, which sends as GNU Radio's sinks do."""

import threading
from contextlib import contextmanager

import zmq


@contextmanager
def sending(messages, pattern="sub", key=b"", repeat=False):
    """Gives its address. The messages go out once a receiver is there."""
    with (
        zmq.Context() as context,
        context.socket(zmq.XPUB if pattern == "sub" else zmq.PUSH) as socket,
    ):
        socket.linger, closing = 0, threading.Event()
        port = socket.bind_to_random_port("tcp://127.0.0.1")

        def send():
            while not closing.is_set() and not socket.poll(
                20, zmq.POLLIN if pattern == "sub" else zmq.POLLOUT
            ):
                pass
            while not closing.is_set():
                for message in messages:
                    socket.send_multipart([key, message] if key else [message])
                closing.wait(0.005 if repeat else None)

        thread = threading.Thread(target=send)
        thread.start()
        try:
            yield f"tcp://127.0.0.1:{port}"
        finally:
            closing.set()
            thread.join()
