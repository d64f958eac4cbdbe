"""Finished work on disk, and the proof that a resumed run is the same run."""

import hashlib
from collections.abc import Iterable, Iterator
from pathlib import Path
from time import perf_counter
from typing import Any

from flowaoa.core.errors import InputError
from flowaoa.core.storage import read_versioned, write_versioned
from flowaoa.core.tally import plain
from flowaoa.core.text import brief, listing
from flowaoa.runtime.work import Work

FILE_NAME = "checkpoint.json"
_VERSION = 1
_AFRESH = "To start afresh, choose another --out, or use --overwrite instead of --resume."
_LEAST_INTERVAL = 1.0


class Checkpoint:
    """The checkpoint in a folder, for a graph (as plain data) that reads the given files."""

    def __init__(self, folder: Path, graph: dict[str, Any], files: Iterable[Path]) -> None:
        self.path = folder / FILE_NAME
        # These change no figure that has been computed.
        self._graph = plain(
            {k: v for k, v in graph.items() if k not in ("trials", "name", "description")}
        )
        self._files = [[path.name, _digest(path)] for path in dict.fromkeys(files)]
        self._due = 0.0

    def load(self) -> list[Work]:
        saved = read_versioned(self.path, "checkpoint", _VERSION, _AFRESH)
        try:
            changes = list(_differences(saved["graph"], self._graph, ""))
            changed = [name for name, digest in self._files if [name, digest] not in saved["files"]]
            changes = changes or [f"the content of {name}" for name in changed]
            points = [Work.from_json(point) for point in saved["points"]]
        except (KeyError, TypeError, ValueError, AttributeError):
            raise InputError(f"{self.path} is damaged.", _AFRESH) from None
        if changes:
            what = listing(changes, "and", quote=False)
            raise InputError(
                f"cannot resume, as this has changed: {what}.", f"Undo that. {_AFRESH}"
            )
        return points

    def save(self, points: list[Work]) -> None:
        started = perf_counter()
        content = {
            "graph": self._graph,
            "files": self._files,
            "points": [p.to_json() for p in points],
        }
        write_versioned(self.path, "checkpoint", _VERSION, content)
        # However large it grows, saving takes a small share of the run.
        self._due = perf_counter() + max(_LEAST_INTERVAL, 30 * (perf_counter() - started))

    def save_if_due(self, points: list[Work]) -> None:
        if perf_counter() >= self._due:
            self.save(points)


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _differences(old: Any, new: Any, path: str) -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in old | new:
            yield from _differences(old.get(key), new.get(key), f"{path}.{key}" if path else key)
        # Work is stored by sweep point, and the order of the keys is the order of the points.
        if path.startswith("sweep") and old == new and list(old) != list(new):
            yield f"the order of the keys of {path}"
    elif (
        path == "sweep" and isinstance(old, list) and isinstance(new, list) and len(old) == len(new)
    ):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from _differences(*pair, f"sweep.{index}")
    elif old != new:
        yield f"{path} (was {brief(old)}, is {brief(new)})"
