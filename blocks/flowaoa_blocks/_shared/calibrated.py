"""What every source of real data shares: how its channels are wired, and their calibration."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from flowaoa import Block, Context, InputError
from flowaoa.core.parameters import FilePath, Parameters
from flowaoa.io.calibration import with_gains
from flowaoa.io.gains import Gains
from flowaoa.io.positions import with_positions
from flowaoa.io.receiver import FrontEnd
from flowaoa.model import Array, Layout
from flowaoa.model.angles import Direction
from flowaoa.model.channels import Channels
from flowaoa.model.specs import ArraySpec

Paths = Annotated[
    Annotated[FilePath, Tag("one")]
    | Annotated[list[FilePath], Field(min_length=1), Tag("several")],
    Discriminator(lambda value: "several" if isinstance(value, list) else "one"),
]


class Calibration(Parameters):
    """Each channel's gain and phase: from a reference recording, or from a saved file."""

    reference: Paths | None = None
    """A recording of one source at a known direction, read like the capture itself."""
    direction: Direction | None = None
    """The direction of that source."""
    gains: FilePath | None = None
    """A file from `flowaoa calibrate`; or CSV of channel, real, imag or of gain_db, phase_deg."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if not (self.reference is None) == (self.direction is None) != (self.gains is None):
            raise InputError(
                "it is incomplete, or given in two ways.",
                "Write {reference: FILE, direction: {uv: [0, 0]}} or {gains: FILE}.",
            )
        return self


class Calibrated(Block):
    """A source of real data."""

    channels: Channels = "column_by_column"
    """The channel that feeds each sensor, in sensor order, with -1 for none; or named orders."""
    conjugate: bool = False
    """For data in which a sensor nearer to the source lags in phase."""
    calibration: Calibration | None = None
    """{reference: FILE, direction: {uv: [0, 0]}}, or {gains: FILE}."""

    def measure(self, reference: Path | list[Path], direction: Direction, notes: Context) -> Gains:
        raise NotImplementedError

    def gains(self, notes: Context) -> Gains:
        """The calibration's gains, read or measured."""
        given = self.calibration
        if given and given.reference and given.direction:
            return self.measure(given.reference, given.direction, notes)
        if given and given.gains:
            notes.files.append(given.gains)
            return Gains.load(given.gains)
        raise InputError("there is no calibration.", "Give one.")

    @cached_property
    def notes(self) -> Context:
        """The warnings and files of what is prepared once for all sweep points."""
        return Context()

    def placed(self, array: ArraySpec) -> ArraySpec:
        """The array, with the positions of the file that it may name."""
        array, files = with_positions(array)
        self.notes.files += files
        return array

    def calibrated(self, *fronts: FrontEnd) -> tuple[FrontEnd, ...]:
        if not self.calibration:
            return fronts
        with pointing_at("calibration", always=True):
            gains = self.gains(self.notes)
            return tuple(with_gains(front, gains, self.notes.warn) for front in fronts)

    def announce(self, array: Array, context: Context) -> Layout:
        """The sizes that follow from the array, once its concerns and files are told."""
        context.files += self.notes.files
        for concern in (*array.concerns(), *self.notes.warnings):
            context.warn(concern)
        return Layout(array=array, physical=array.planar)


@contextmanager
def pointing_at(parameter: str, always: bool = False) -> Iterator[None]:
    """An error is shown at this parameter; unless `always`, only if it names no other."""
    try:
        yield
    except InputError as error:
        at = parameter if always else error.at or parameter
        raise InputError(error.cause, error.remedy, at) from None
