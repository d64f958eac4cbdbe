"""Files that are written whole or not at all, and the versioned JSON that flowaoa stores."""

import contextlib
import json
import os
import uuid
from pathlib import Path
from typing import Any

from flowaoa.core.errors import InputError


def write_whole(path: Path, content: str | bytes) -> None:
    """Replace the file in one step. If that fails, the old one is untouched."""
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with draft.open("xb") as file:
            file.write(content.encode(errors="replace") if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}.",
            "Free some space or choose another place. What was saved before is intact.",
        ) from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


def refuse_to_replace(path: Path, overwrite: bool) -> None:
    if path.exists() and not overwrite:
        raise InputError(f"{path} exists.", "Choose another name, or add --overwrite.")


def write_versioned(
    path: Path, kind: str, version: int, content: dict[str, Any], indent: int | None = None
) -> None:
    document = {"format": f"flowaoa-{kind}", "version": version, **content}
    write_whole(path, json.dumps(document, allow_nan=False, indent=indent) + "\n")


def read_versioned(path: Path, kind: str, newest: int, remedy: str) -> dict[str, Any]:
    """The content of a file of this kind, unless it is damaged or from a later release."""
    try:
        document = json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.", remedy) from None
    except (ValueError, RecursionError):
        document = None
    document = document if isinstance(document, dict) else {}
    if document.get("format") != f"flowaoa-{kind}" or not isinstance(document.get("version"), int):
        raise InputError(f"{path} is not a flowaoa {kind} file, or is damaged.", remedy)
    if document.get("version") not in range(1, newest + 1):
        raise InputError(
            f"{path} has version {document.get('version')}, but this flowaoa reads up to {newest}.",
            "Upgrade flowaoa.",
        )
    return document
