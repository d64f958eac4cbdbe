"""How advice names a parameter: as a graph writes it, or as the option of a command.

Commands such as `locate` build a graph that their user never sees.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_OPTIONS: ContextVar[Collection[str] | None] = ContextVar("options", default=None)


@contextmanager
def as_options(parameters: Collection[str]) -> Iterator[None]:
    """Meanwhile, these parameters are options of their own, and the others are set by --set."""
    token = _OPTIONS.set(parameters)
    try:
        yield
    finally:
        _OPTIONS.reset(token)


def either(in_graph: str, on_command_line: str) -> str:
    return in_graph if _OPTIONS.get() is None else on_command_line


def key(name: str) -> str:
    """'channels', or --channels."""
    own = name in (_OPTIONS.get() or ())
    return either(f"'{name}'", f"--{name.replace('_', '-')}" if own else f"--set {name}=…")


def setting(name: str, value: str) -> str:
    """iq_pairs: true, or --set iq_pairs=true."""
    if name in (_OPTIONS.get() or ()):
        return f"{key(name)} {value.strip('[]').replace(', ', ',')}"
    return either(f"{name}: {value}", f"--set {name}={value}")


def in_block(name: str, message: str) -> str:
    return either(f"block '{name}': {message}", message)
