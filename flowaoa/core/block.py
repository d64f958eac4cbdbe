"""How a block is declared: typed parameters, and a typed `process` that gives its ports."""

import hashlib
import inspect
import types
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Union, get_args, get_origin, get_type_hints

import numpy as np
from numpy.typing import NDArray

from flowaoa.core.parameters import Parameters
from flowaoa.core.tally import Row, Tally
from flowaoa.core.text import listing
from flowaoa.core.wire import Batch, Sizes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from flowaoa.result import Table


@dataclass
class Context:
    """What the scheduler offers to a `plan` or `process` that has a `context` argument."""

    name: str = ""
    seed: int = 0
    frames: range | NDArray[Any] = range(0)  # the numbers of the frames in this call
    state: dict[str, Any] = field(default_factory=dict)  # kept from one batch to the next
    sizes: Mapping[str, Any] = field(default_factory=dict)  # of each input port
    seconds: dict[str, float] = field(default_factory=dict)  # for a sink: each wire's whole chain
    warnings: dict[str, None] = field(default_factory=dict)
    files: list[Path] = field(default_factory=list)  # `plan` lists here what the block reads
    cancelled: Callable[[], bool] = bool
    data: Any = None  # for an Input: what the application passed

    def warn(self, message: str) -> None:
        """Tell the user, once however often it is called."""
        if len(self.warnings) < 20:
            self.warnings[message] = None

    def generators(self) -> list[np.random.Generator]:
        """A random stream for each frame, fixed by the seed, the block's name and the frame."""
        name = int.from_bytes(hashlib.sha256(self.name.encode()).digest()[:16])
        seeds = (np.random.SeedSequence(self.seed, spawn_key=(name, int(f))) for f in self.frames)
        return [np.random.Generator(np.random.SFC64(seed)) for seed in seeds]


class Block(Parameters):
    """The base of all blocks.

    The arguments of `process` are the input ports, and its return type gives the outputs: a wire
    type, or a NamedTuple of them. `process` never sees a failed frame, and all frames of a call
    have the same number of sources.

    An optional `plan` takes the same arguments as sizes, before anything runs. It raises
    InputError for what cannot work, and returns the outputs' sizes.
    """

    if TYPE_CHECKING:  # their signatures are each block's own
        process: ClassVar[Callable[..., Any]]
        plan: ClassVar[Callable[..., Any]]

    @property
    def sequential(self) -> bool:
        """Whether a frame depends on earlier ones. If so, frames come singly and in order."""
        return False

    @property
    def portable(self) -> bool:
        """Whether the block is light enough to send to workers with every task."""
        return True

    def close(self, context: Context) -> None:
        """Release whatever `process` keeps in `context.state`."""


class Sink(Block):
    """A block whose `process` returns a Tally. It sees every frame, failed ones too."""

    shown: ClassVar[tuple[str, ...]] = ()  # the columns for a terminal; all if empty
    essential: ClassVar[int] = 1000  # how many of them stay, however narrow it is
    per_frame: ClassVar[bool] = False  # whether rows are final as soon as their frame is done

    def rows(self, tally: Tally) -> list[Row]:
        """The table rows of one sweep point, from the merged tallies of its batches."""
        raise NotImplementedError

    def plots(self, table: "Table") -> Iterator[tuple[str, "Figure"]]:
        """Figures of the whole table, each with a suffix for its file name."""
        return iter(())


class Input(Block):
    """A source that the application feeds. `process` finds its frames in `context.data`."""

    @property
    def width(self) -> int:
        """How many parallel streams it takes."""
        raise NotImplementedError

    def whole_frames(self, data: Any) -> NDArray[Any]:
        """What was passed to `Runner.process`, checked, with a leading axis of frames."""
        raise NotImplementedError

    def completed_frames(self, chunk: Any, context: Context) -> NDArray[Any]:
        """The frames that a chunk passed to `Runner.feed` completes."""
        raise NotImplementedError


class Stream(Block):
    """A live source. `process` waits for a frame, or raises EOFError when no more will come."""

    @property
    def sequential(self) -> bool:
        return True


@dataclass(frozen=True)
class Port:
    """An input. With `many` it takes a list of wires, and gets them by name."""

    types: tuple[type[Batch], ...]
    many: bool
    required: bool

    @property
    def label(self) -> str:
        return listing((kind.label for kind in self.types), quote=False)


@dataclass(frozen=True)
class Ports:
    inputs: dict[str, Port]
    outputs: dict[str, type[Batch]]
    takes_context: bool


@cache
def ports_of(block: type[Block]) -> Ports:
    """A block's ports, read from the type hints of `process`. TypeError if they are not valid."""
    if not (isinstance(block, type) and issubclass(block, Block) and hasattr(block, "process")):
        raise TypeError(f"{block!r} is not a subclass of flowaoa.Block with a process method")
    hints = get_type_hints(block.process)
    arguments = list(inspect.signature(block.process).parameters.values())[1:]
    inputs = {}
    for argument in (each for each in arguments if each.name != "context"):
        kinds = _alternatives(hints.get(argument.name))
        many = get_origin(kinds[0]) in (Mapping, dict)
        kinds = _alternatives(get_args(kinds[0])[1]) if many else kinds
        wires = tuple(_wire_type(kind, block, f"argument '{argument.name}'") for kind in kinds)
        inputs[argument.name] = Port(wires, many, argument.default is argument.empty)
    result = hints.get("return")
    if issubclass(block, Sink):
        if block.rows is Sink.rows or result is not Tally:
            raise TypeError(f"the sink {block.__name__} needs `process -> Tally` and `rows`")
        outputs = {}
    elif hasattr(result, "_fields"):
        named = get_type_hints(result).items()
        outputs = {name: _wire_type(kind, block, f"output '{name}'") for name, kind in named}
    else:
        only = _wire_type(result, block, "return value")
        outputs = {only.port: only}
    return Ports(inputs, outputs, len(arguments) > len(inputs))


def plan_sizes(block: Block, context: Context) -> dict[str, Sizes]:
    """A block's output sizes, given `context.sizes`. Without a `plan`, its first input's."""
    planned: Any = None
    if hasattr(block, "plan"):
        offered = {**context.sizes, "context": context}
        wanted = inspect.signature(block.plan).parameters
        planned = block.plan(**{name: offered[name] for name in wanted if name in offered})
    if planned is None:
        first = next(iter(context.sizes.values()), Sizes())
        planned = next(iter(first.values())) if isinstance(first, Mapping) else first
    if isinstance(planned, Mapping):
        return dict(planned)
    return dict.fromkeys(ports_of(type(block)).outputs or [""], planned)


def _alternatives(hint: Any) -> tuple[Any, ...]:
    if get_origin(hint) in (Union, types.UnionType):
        return tuple(kind for kind in get_args(hint) if kind is not type(None))
    return (hint,)


def _wire_type(hint: Any, block: type, what: str) -> type[Batch]:
    if isinstance(hint, type) and issubclass(hint, Batch):
        return hint
    raise TypeError(f"the {what} of {block.__name__}.process needs a wire type as its type hint")
