"""CSV as spreadsheets and MATLAB save it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from flowaoa.errors import InputError
from flowaoa.io import samples
from flowaoa.io.samples import Recording, Request
from flowaoa.text import brief, decode

_SEPARATORS = ";\t|, "
_COUNTER = re.compile(r"|t|n|time.*|t[ _(\[].*|index|sample|snapshot|unnamed.*")
_IN_PHASE = re.compile(r"(^|[^a-z])(i|re|real)($|[^a-z])")
_QUADRATURE = re.compile(r"(^|[^a-z])(q|im|imag)($|[^a-z])")
# Text takes several times its size in memory while it is parsed.
_MEMORY_SHARE = 8


def number(cell: str) -> complex | None:
    """1.5, 1,5, 1+2i, 1 + 2j or (1+2j) as a number; None for anything else."""
    text = "".join(cell.split()).replace(",", ".").replace("\u2212", "-").replace("+-", "-")
    if not any(map(str.isdigit, text)) and not re.search("nan|inf", text, re.IGNORECASE):
        return None
    try:
        return complex(re.sub(r"\*?[iI](\)?)$", r"j\1", text))
    except ValueError:
        return None


@dataclass
class Sheet:
    """A table: its header in lower case, if it has one, and its rows with their line numbers."""

    path: Path
    header: list[str]
    rows: list[tuple[int, list[str]]]

    def value(self, line: int, cells: list[str], column: int) -> complex:
        """An empty cell is NaN."""
        cell = cells[column] if column < len(cells) else ""
        if (value := number(cell or "nan")) is None:
            cause = (
                f"{self.path}:{line}: column {column + 1} holds {brief(cell)}, which is no number."
            )
            raise InputError(cause, "Correct the cell, or remove the row.")
        return value


def read_sheet(path: Path) -> Sheet:
    samples.check_fits_in_memory(path, path.stat().st_size, "as .npy or SigMF", _MEMORY_SHARE)
    text = decode(path.read_bytes()).rstrip("\x1a")

    def numbers_with(separator: str) -> tuple[int, int]:
        """Rows made of numbers alone count most: the wrong separator leaves some text joined."""
        rows = [
            cells for _, cells in islice(_rows(text[:200_000], separator), 40) if len(cells) > 1
        ]
        found = [[number(cell) is not None for cell in cells if cell] for cells in rows]
        return sum(map(all, found)), sum(map(any, found))

    rows = list(_rows(text, max(_SEPARATORS, key=numbers_with)))
    start = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if start is None:
        raise InputError(f"{path.name} has no rows of numbers.", "Save the table as CSV.")
    width = max(len(cells) for _, cells in rows[start : start + 3])
    while 2 * len(rows[start][1]) < width and len(rows[start][1]) == 1:  # a title such as "2024"
        start += 1
    names = [cell for cell in rows[start][1] if cell]
    counts = [[str(first + i) for i in range(len(names))] for first in (0, 1)]
    start += len(names) > 3 and names in counts  # pandas names columns by number
    header = [cell.lower().lstrip("#% ") for cell in rows[start - 1][1]] if start else []
    return Sheet(path, header if len(header) > 1 else [], rows[start:])


def read_csv(path: Path, request: Request) -> Recording:
    sheet = read_sheet(path)
    width = max((len(cells) for _, cells in sheet.rows), default=0)
    warnings = []
    last = sheet.rows[-1][1] if len(sheet.rows) > 1 else None
    if last and (len(last) < width or number(last[-1]) is None):
        warnings.append(f"{path.name} is cut short: line {sheet.rows.pop()[0]} is incomplete.")
    for line, cells in (row for row in sheet.rows if len(row[1]) < width):
        cause = f"{path}:{line}: this row has {len(cells)} cells, but others have {width}."
        raise InputError(cause, "Give every row a value for each channel.")
    columns = _sample_columns(sheet.header if len(sheet.header) == width else [], width)
    table = np.array(
        [np.array([sheet.value(*row, column) for column in columns]) for row in sheet.rows]
    )
    table = table if table.imag.any() else table.real
    axes = (
        samples.INTERLEAVED
        if len(sheet.header) == width and any(map(str.isalpha, "".join(sheet.header)))
        else None
    )
    return Recording(table, [path], axes, in_memory=True, pairs_likely=True, warnings=warnings)


def _rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    try:
        for row in reader:
            cells = [cell.strip() for cell in row]
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                yield reader.line_num, cells
    except csv.Error:
        if len(text) > 200_000:  # a sample may well fail with the wrong separator
            raise


def _is_data(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return 2 * sum(number(cell) is not None for cell in filled) > len(filled)


def _sample_columns(header: list[str], width: int) -> list[int]:
    """The columns that hold samples, with each I just before its Q where the header names them."""
    columns = list(range(bool(header and _COUNTER.fullmatch(header[0])), width))
    real = [c for c in columns if header and _IN_PHASE.search(header[c])]
    imaginary = [c for c in columns if header and _QUADRATURE.search(header[c])]
    if len(real) == len(imaginary) > 0 and sorted(real + imaginary) == columns:
        return [column for pair in zip(real, imaginary, strict=True) for column in pair]
    return columns
