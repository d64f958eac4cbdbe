"""CSV as spreadsheets and MATLAB save it."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from flowaoa.core.errors import InputError
from flowaoa.core.text import brief, decode
from flowaoa.io import samples
from flowaoa.io.samples import Recording, Request

_SEPARATORS = ";\t|, "
_COUNTER = re.compile(r"|t|n|time.*|t[ _(\[].*|index|sample|snapshot|unnamed.*")
_UNIT = re.compile(r"|-|[\[(].*[\])]|°|deg(rees)?|[cmµun]?[VAsm]|dB|Pa|units?", re.IGNORECASE)
_IN_PHASE = re.compile(r"(^|[^a-z])(i|re|real)($|[^a-z])")
_QUADRATURE = re.compile(r"(^|[^a-z])(q|im|imag)($|[^a-z])")
# Text takes several times its size in memory while it is parsed.
_MEMORY_SHARE = 8


def number(cell: str) -> complex | None:
    """1.5, 1,5, 1+2i, 1 + 2j or (1+2j) as a number; None for anything else."""
    text = "".join(cell.split()).replace(",", ".").replace("\u2212", "-").replace("+-", "-")
    if not any(map(str.isdigit, text)) and not re.search("nan|inf", text, re.IGNORECASE):
        return None
    text = re.sub(r"^\(([\d.]+)\)$", r"-\1", text)  # a spreadsheet's negative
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
    units: list[str]  # of the columns, if a row under the header gives them

    @staticmethod
    def cell(cells: list[str], column: int) -> str:
        return cells[column] if column < len(cells) else ""

    def unit_of(self, column: int) -> str:
        return self.cell(self.units, column).lower().replace("°", "deg").strip("[]()-")

    def value(self, line: int, cells: list[str], column: int) -> complex:
        """An empty cell is NaN."""
        cell = self.cell(cells, column)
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
    above = [cells for _, cells in rows[:start]]
    units = above.pop() if len(above) > 1 and all(map(_UNIT.fullmatch, above[-1])) else []
    header = [cell.lower().lstrip("#% ") for cell in above[-1]] if above else []
    return Sheet(path, header if len(header) > 1 or width == 1 else [], rows[start:], units)


def read_csv(path: Path, request: Request) -> Recording:
    sheet = read_sheet(path)
    if len(sheet.header) == 1:  # one word above one column may as well be a title
        sheet.header = []
    width = max((len(cells) for _, cells in sheet.rows), default=0)
    warnings = []
    if len(sheet.header) == width + 1:
        cause = f"{path.name} has no values in its column '{sheet.header[-1]}'."
        raise InputError(cause, "Give every row a value for each channel.")
    if len(sheet.rows) > 1 and _is_cut(sheet.rows[-1][1], sheet.rows[-2][1], width):
        warnings.append(f"{path.name} is cut short: line {sheet.rows.pop()[0]} is incomplete.")
    for line, cells in (row for row in sheet.rows if len(row[1]) < width):
        cause = f"{path}:{line}: this row has {len(cells)} cells, but others have {width}."
        raise InputError(cause, "Give every row a value for each channel.")
    columns = _sample_columns(sheet, width)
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


def _is_cut(last: list[str], before: list[str], width: int) -> bool:
    return len(last) < width or (number(last[-1]) is None and number(before[-1]) is not None)


def _counts_evenly(cells: list[str]) -> bool:
    steps = np.diff(np.array([number(cell) for cell in cells], complex))
    return len(steps) > 3 and steps[0].real > 0 and np.allclose(steps, steps[0].real, 0.01, 0)


def _sample_columns(sheet: Sheet, width: int) -> list[int]:
    """The columns that hold samples, in the order that their names give: I0, Q0, I1 and so on."""
    header, head = sheet.header if len(sheet.header) == width else [], sheet.rows[:20]
    texts = [[cells[column] for _, cells in head] for column in range(width)]
    columns = [c for c in range(width) if not all(t and number(t) is None for t in texts[c])]
    if columns[0] == 0 and ((header and _COUNTER.fullmatch(header[0])) or _counts_evenly(texts[0])):
        columns = columns[1:]
    if not header:
        return columns
    real = [c for c in columns if _IN_PHASE.search(header[c])]
    imaginary = [c for c in columns if _QUADRATURE.search(header[c])]
    if len(real) == len(imaginary) > 0 and sorted(real + imaginary) == columns:
        pairs = zip(_by_number(real, header), _by_number(imaginary, header), strict=True)
        return [column for pair in pairs for column in pair]
    return _by_number(columns, header)


def _by_number(columns: list[int], header: list[str]) -> list[int]:
    """Sorted, if their names differ in one number and nothing else."""
    parts = {c: re.fullmatch(r"(\D*)(\d{1,9})(\D*)", header[c]) for c in columns}
    numbers = {c: int(found[2]) for c, found in parts.items() if found}
    alike = len({(found[1], found[3]) for found in parts.values() if found}) == 1
    return (
        sorted(columns, key=numbers.__getitem__)
        if alike and len(numbers) == len(parts)
        else columns
    )
