"""What a run gives back."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from flowaoa.core.block import Sink
from flowaoa.core.errors import InputError
from flowaoa.core.tally import Row, Tally, plain
from flowaoa.graph.pipeline import Pipeline

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def rows_at(point: dict[str, Any], sink: Sink, tally: Tally) -> list[Row]:
    """A sink's rows, each led by the sweep keys. A key that is also a column gets a $ in front."""
    point = {key: ".inf" if value == math.inf else value for key, value in point.items()}
    return [
        plain({f"${key}" if key in row else key: value for key, value in point.items()} | row)
        for row in sink.rows(tally)
    ]


class Table(list[Row]):
    """One sink's rows: a list of dicts, with None where there is no value."""

    def __init__(
        self, name: str, sink: Sink, points: Iterable[tuple[dict[str, Any], Tally]]
    ) -> None:
        self.name, self.sink, self.points = name, sink, list(points)
        super().__init__(row for point, tally in self.points for row in rows_at(point, sink, tally))

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self for column in row))

    @property
    def sweep_keys(self) -> list[str]:
        """The columns that say which sweep point a row is from."""
        keys, columns = self.points[0][0] if self.points else {}, self.columns
        return [f"${key}" if f"${key}" in columns else key for key in keys]

    def plots(self) -> list[tuple[str, "Figure"]]:
        """The sink's figures, each with a suffix for its name."""
        return list(self.sink.plots(self)) if self else []

    def to_pandas(self) -> Any:
        """The rows as a DataFrame."""
        try:
            import pandas
        except ImportError:
            raise InputError("pandas is not installed.", "Run pip install pandas") from None
        return pandas.DataFrame(list(self), columns=self.columns)

    def _repr_html_(self) -> str:
        from flowaoa.report.tables import to_html

        return to_html(self)


@dataclass(frozen=True, repr=False)
class Result:
    """`tables` by sink name. `complete` is False if the run was cancelled."""

    name: str
    description: str
    tables: dict[str, Table]
    warnings: list[str]
    seed: int
    frames: int
    complete: bool
    pipelines: list[Pipeline]  # for the report; not part of the public interface

    def to_pandas(self, table: str | None = None) -> Any:
        """A table as a DataFrame. Its name may be left out if there is only one."""
        name = next(iter(self.tables)) if table is None and len(self.tables) == 1 else table
        if name is None or name not in self.tables:
            raise InputError(
                "it is not clear which table is meant.", f"Name one of {list(self.tables)}."
            )
        return self.tables[name].to_pandas()

    def figures(self) -> dict[str, "Figure"]:
        """Every sink's plots, as Matplotlib figures."""
        return {
            f"{name}{suffix}": figure
            for name, table in self.tables.items()
            for suffix, figure in table.plots()
        }

    def __repr__(self) -> str:
        rows = {name: len(table) for name, table in self.tables.items()}
        return f"<Result of {self.name!r}: {self.frames} frames, rows {rows}>"

    def _repr_html_(self) -> str:
        from flowaoa.report.page import notebook_html

        return notebook_html(self)
