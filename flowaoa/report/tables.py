"""A table as text, CSV and HTML. Users' text stays text in each."""

import csv
import io
import json
from html import escape
from typing import Any

from flowaoa.core.text import printable
from flowaoa.result import Table

_MOST_HTML_ROWS = 300
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")


def cell(value: Any) -> str:
    """A value for reading: four significant digits, and a dash for none."""
    if value is None:
        return "–"
    if isinstance(value, float):
        return f"{value:.0f}" if 1e4 <= abs(value) < 1e12 else f"{value:.4g}"
    if isinstance(value, dict):
        return (
            "{" + ", ".join(f"{printable(key)}: {cell(item)}" for key, item in value.items()) + "}"
        )
    if isinstance(value, list):
        return f"[{', '.join(map(cell, value))}]"
    return str(value).lower() if isinstance(value, bool) else printable(value)


def label_keys(table: Table) -> list[str]:
    """The sweep keys that tell the points apart. One that follows from earlier ones is left out."""
    kept: list[str] = []

    def groups(keys: list[str]) -> int:
        return len({repr([row.get(key) for key in keys]) for row in table})

    for key in table.sweep_keys:
        if groups([*kept, key]) > groups(kept):
            kept.append(key)
    return kept


def filled_columns(table: Table) -> list[str]:
    """The columns that hold something."""
    return [column for column in table.columns if any(row.get(column) is not None for row in table)]


def is_text(table: Table, column: str) -> bool:
    return any(isinstance(row.get(column), str | list | dict) for row in table)


def to_csv(table: Table) -> str:
    """With a byte-order mark if needed, without which spreadsheets misread other than ASCII."""
    text, columns = io.StringIO(), table.columns
    writer = csv.writer(text)
    writer.writerow(map(_csv_cell, columns))
    writer.writerows([_csv_cell(row.get(column)) for column in columns] for row in table)
    return "\ufeff" * (not text.getvalue().isascii()) + text.getvalue()


def _csv_cell(value: Any) -> Any:
    if isinstance(value, list | dict):
        return json.dumps(value, ensure_ascii=False)
    if isinstance(value, str):
        # A spreadsheet would run it as a formula.
        return "'" * value.lstrip(" ").startswith(_FORMULA_STARTS) + printable(value)
    return value


def to_html(table: Table) -> str:
    columns = filled_columns(table)
    classes = {column: ' class="text"' * is_text(table, column) for column in columns}
    head = "".join(
        f"<th{classes[c]}>{escape(printable(c)).replace('_', '_<wbr>')}</th>" for c in columns
    )
    body = "\n".join(
        "<tr>"
        + "".join(f"<td{classes[c]}>{escape(cell(row.get(c)))}</td>" for c in columns)
        + "</tr>"
        for row in table[:_MOST_HTML_ROWS]
    )
    html = f"<table>\n<thead><tr>{head}</tr></thead>\n<tbody>\n{body}\n</tbody>\n</table>"
    if len(table) > _MOST_HTML_ROWS:
        html += f"\n<p>The first {_MOST_HTML_ROWS} of {len(table):,} rows.</p>"
    return html
