"""Sensor positions from a CSV file, or from the XML that Acoular keeps its arrays in."""

import re
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from flowaoa.core import limits
from flowaoa.core.errors import InputError
from flowaoa.core.text import brief, decode
from flowaoa.dsp.kernels.linalg import Real
from flowaoa.io.samples import reading
from flowaoa.io.sheets import Sheet, number, read_sheet
from flowaoa.model.specs import METRES_IN, ArraySpec, Custom

_NAMES = ("x east easting", "y north northing", "z up height elevation altitude alt")
_COORDINATES = {name: axis for axis, names in enumerate(_NAMES) for name in names.split()}
_COLUMN = re.compile(
    rf"(?:pos(?:ition)?[\W_]*)?({'|'.join(_COORDINATES)})(?:[\W_]*pos(?:ition)?)?(?:[\W_]+(.*?)\W*)?"
)
_UNITS = METRES_IN | dict.fromkeys(["", "metres", "meters"], 1)
_CHANNEL = re.compile(r"ch(an(nel)?)?|index|sensor|element|mic(rophone)?|antenna")
_NAME_THEM = "Name its columns x, y and z, with a row for each sensor."


def with_positions(array: ArraySpec) -> tuple[ArraySpec, list[Path]]:
    """The array with the positions of the file that it names, if any, and that file."""
    if not (isinstance(array, Custom) and isinstance(path := array.positions, Path)):
        return array, []
    try:
        with reading(path):
            return array.at(read_positions(path)), [path]
    except InputError as error:
        raise InputError(error.cause, error.remedy, "array") from None


def read_positions(path: Path) -> Real:
    """(sensors, 3) in metres, in channel order."""
    with path.open("rb") as file:
        marked_up = decode(file.read(400)).lstrip().startswith("<")
    return _from_xml(path) if marked_up else _from_sheet(read_sheet(path))


def _from_xml(path: Path) -> Real:
    """Each <pos x="…" y="…" z="…"/> is a sensor."""
    text = decode(path.read_bytes()) if path.stat().st_size < 10 * limits.FILE_BYTES else ""
    if not text or "<!ENTITY" in text:
        raise InputError(f"{path.name} is too large, or defines entities.", "Save it as CSV.")
    sensors = list(ElementTree.fromstring(re.sub(r"^\s*<\?xml.*?\?>", "", text)).iter("pos"))
    if not sensors:
        remedy = 'Give Acoular\'s XML, with a <pos x="…" y="…" z="…"/> for each sensor.'
        raise InputError(f"{path.name} holds no <pos> element.", remedy)
    places = [
        [_length(sensor.get(name, ""), f"{path}: {name} of sensor {index}") for name in "xyz"]
        for index, sensor in enumerate(sensors)
    ]
    return np.array(places)


def _from_sheet(sheet: Sheet) -> Real:
    named = [
        (at, found) for at, name in enumerate(sheet.header) if (found := _COLUMN.fullmatch(name))
    ]
    if not named:
        return _unnamed(sheet)
    axes = [_COORDINATES[found[1]] for _, found in named]
    if len(set(axes)) < len(axes):
        raise InputError(f"{sheet.path.name} has two columns for one coordinate.", _NAME_THEM)
    for column, name in enumerate(sheet.header if len(axes) < 3 else ()):
        unused = name and not (_COLUMN.fullmatch(name) or _CHANNEL.fullmatch(name))
        if unused and _may_be_lengths(_numbers(sheet, column)):
            cause = f"{sheet.path.name} lacks a coordinate, and has a column '{name}' that is none."
            raise InputError(cause, f"{_NAME_THEM} Write 0 where they are level.")
    places = np.zeros((len(sheet.rows), 3))
    for axis, (column, found) in zip(axes, named, strict=True):
        if (unit := found[2] or sheet.unit_of(column)) not in _UNITS:
            cause = (
                f"the column '{found[0]}' of {sheet.path.name} is in '{unit}', which is unknown."
            )
            raise InputError(cause, "Give it in m, cm or mm.")
        places[:, axis] = _UNITS[unit] * _column(sheet, column)
    return places[_channel_order(sheet)]


def _unnamed(sheet: Sheet) -> Real:
    """A row for each sensor; or a row for each coordinate, as MATLAB and Acoular hold them."""
    width = max(len(cells) for _, cells in sheet.rows)
    if not sheet.header or all(name.isdigit() for name in sheet.header if name):
        table = np.column_stack([_column(sheet, column) for column in range(width)])
        table = table.T if width > 3 >= len(table) else table
        counts = len(table) > 2 and table[0, 0] in (0, 1) and (np.diff(table[:, 0]) == 1).all()
        if table.shape[1] in (2, 3) and not counts:
            return np.pad(table, [(0, 0), (0, 3 - table.shape[1])])
    raise InputError(
        f"it is not clear which columns of {sheet.path.name} are positions.", _NAME_THEM
    )


def _channel_order(sheet: Sheet) -> Real:
    """By a column that numbers the sensors from 0 or from 1, if there is one."""
    for column in (at for at, name in enumerate(sheet.header) if _CHANNEL.fullmatch(name)):
        numbers = _numbers(sheet, column)
        if np.isfinite(numbers).all():
            if (np.diff(np.sort(numbers)) == 1).all() or (np.diff(numbers) > 0).all():
                return np.argsort(numbers)
            cause = f"'{sheet.header[column]}' in {sheet.path.name} skips or repeats numbers."
            raise InputError(cause, "Give each channel one row, or remove that column.")
    return np.arange(len(sheet.rows))


def _numbers(sheet: Sheet, column: int) -> Real:
    """NaN where a cell holds none."""
    return np.array([number(sheet.cell(cells, column)) for _, cells in sheet.rows], complex).real


def _may_be_lengths(numbers: Real) -> bool:
    return bool(np.isfinite(numbers).all() and (np.diff(numbers) != 1).any())


def _column(sheet: Sheet, column: int) -> Real:
    places = ((sheet.cell(cells, column), f"{sheet.path}:{line}") for line, cells in sheet.rows)
    return np.array([_length(cell, f"{place}: column {column + 1}") for cell, place in places])


def _length(text: str, where: str) -> float:
    value = number(text)
    if value is None or value.imag or not np.isfinite(value):
        cause = f"{where} is {brief(text or None)}, which is no finite position."
        raise InputError(cause, "Give every sensor's place as numbers, in metres.")
    return value.real
