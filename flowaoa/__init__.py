"""2-D angle-of-arrival estimation as graphs of Python blocks."""

from flowaoa.api import Graph, load
from flowaoa.core.block import Block, Context, Sink
from flowaoa.core.errors import FlowaoaError, GraphError, InputError, NoAnswer
from flowaoa.core.tally import Tally
from flowaoa.result import Result, Table
from flowaoa.runtime.runner import Runner
from flowaoa.version import __version__

__all__ = [
    "Block",
    "Context",
    "FlowaoaError",
    "Graph",
    "GraphError",
    "InputError",
    "NoAnswer",
    "Result",
    "Runner",
    "Sink",
    "Table",
    "Tally",
    "__version__",
    "load",
]
