"""What the sources of real samples share: their parameters, and the front end built from them."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated, Self

from pydantic import Discriminator, Field, Tag, model_validator

from flowaoa import Block, Context, InputError
from flowaoa.core.parameters import Count, FilePath, Parameters, Positive
from flowaoa.core.voice import key, setting
from flowaoa.io.calibration import measure_gains, with_gains
from flowaoa.io.formats import open_recording
from flowaoa.io.framing import Frames, find_axes
from flowaoa.io.gains import Gains
from flowaoa.io.receiver import FrontEnd
from flowaoa.io.samples import Request
from flowaoa.model import Layout
from flowaoa.model.angles import Direction
from flowaoa.model.arrays import ArraySpec
from flowaoa.model.channels import Channels, channel_map, is_explicit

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
    """A file from `flowaoa calibrate`."""

    @model_validator(mode="after")
    def _one_way(self) -> Self:
        if not (self.reference is None) == (self.direction is None) != (self.gains is None):
            raise ValueError(
                "it is incomplete, or given in two ways. "
                "Write {reference: FILE, direction: {uv: [0, 0]}} or {gains: FILE}."
            )
        return self


class Measured(Block):
    """A source of real samples."""

    channels: Channels = "column_by_column"
    """The channel that feeds each sensor, in sensor order, with -1 for none; or named orders."""
    conjugate: bool = False
    """For data in which a sensor nearer to the source lags in phase."""
    calibration: Calibration | None = None
    """{reference: FILE, direction: {uv: [0, 0]}}, or {gains: FILE}."""
    snapshots: Count | None = None
    """Samples in each frame."""
    overlap: Annotated[float, Field(ge=0)] = 0
    """What a frame shares with the next: a share below 1, or a number of samples."""
    sample_rate: Positive | None = None
    """In Hz, where the data does not state it."""
    band: tuple[float, float] | None = None
    """[low, high] in Hz: makes real or wideband samples narrowband, at the band's wavelength."""
    remove_mean: bool = False
    """Subtract each channel's mean in each frame. That also removes a source at 0 Hz."""

    def bare_front_end(self) -> FrontEnd:
        """The front end before calibration; each source builds it with `uncalibrated`."""
        raise NotImplementedError

    @cached_property
    def prepared(self) -> tuple[FrontEnd, Context]:
        """The front end, and the warnings and files of its calibration."""
        front, notes = self.bare_front_end(), Context()
        try:
            return (
                with_gains(front, self.gains(notes), notes.warn) if self.calibration else front
            ), notes
        except InputError as error:
            raise InputError(error.cause, error.remedy, "calibration") from None

    def gains(self, notes: Context) -> Gains:
        """The calibration's gains, read or measured."""
        front, given = self.bare_front_end(), self.calibration
        if given and given.reference and given.direction:
            frames = self.open_frames(given.reference, front)
            notes.files += frames.recording.files
            return measure_gains(frames, front, given.direction, notes.warn)
        if given and given.gains:
            notes.files.append(given.gains)
            return Gains.load(given.gains)
        raise InputError("there is no calibration.", "Give one.")

    def uncalibrated(
        self,
        array: ArraySpec,
        channels: Channels,
        rate: float | None,
        carrier: float | None,
        real: bool | None,
    ) -> FrontEnd:
        """`real` says whether the samples are, or is None if that is not known yet."""
        band, frequency, relative_width = None, array.carrier_hz or carrier, 0.0
        if self.band:
            low, high, frequency = _placed_band(self.band, rate, frequency, real)
            band = (low / (rate or 1), high / (rate or 1))
            relative_width = (high - low) / frequency if frequency else 0
        built = array.build(frequency)
        sensors = channel_map(channels, built.shape)
        grid = replace(built.grid, present=sensors >= 0 if sensors.min() < 0 else None)
        built = replace(built, grid=grid, measured=True, relative_bandwidth=relative_width)
        return FrontEnd(built, sensors, self.conjugate, self.remove_mean, band, frequency)

    def open_frames(self, path: Path | list[Path], front: FrontEnd) -> Frames:
        """Another recording from the same receiver."""
        recording = open_recording(path, Request(front.width))
        frames = Frames(
            recording, find_axes(recording, None, [front.width], is_explicit(self.channels)), False
        )
        check_width(frames.channels, front, is_explicit(self.channels), recording.files[0].name)
        return frames

    def layout(self, samples: int | None, context: Context) -> Layout:
        front, notes = self.prepared
        context.files += notes.files
        for concern in (*front.array.concerns(), *notes.warnings):
            context.warn(concern)
        layout = Layout(
            array=front.array,
            snapshots=samples and front.snapshots_in(samples),
            physical=front.array.planar,
        )
        return layout.needing(
            (2 if self.band else 1) * max(front.width, front.array.grid.size) * (samples or 0)
        )


def check_width(found: int, front: FrontEnd, explicit: bool, name: str) -> None:
    """Spare channels are fine only where the user listed those to use."""
    if found < front.width or (found > front.width and not explicit):
        remedy = f"Check the array, or list the channels to use in {key('channels')}, from 0."
        if found == 2 * front.width:
            remedy += f" If they are I and Q by turns, add {setting('iq_pairs', 'true')}."
        raise InputError(
            f"{name} has {found} channels, but {front.width} are needed.", remedy, "path"
        )


def _placed_band(
    band: tuple[float, float], rate: float | None, carrier: float | None, real: bool | None
) -> tuple[float, float, float | None]:
    """The band's edges in the sampled signal, and the frequency of the wave at its centre."""
    if rate is None:
        remedy = f"Add {setting('sample_rate', 'RATE')}, in Hz."
        raise InputError("a band needs the sample rate.", remedy, "band")
    low, high = band
    if low >= high:
        raise InputError("the band's edges are not in order.", "Give the lower one first.", "band")
    if (
        carrier
        and low <= carrier + rate / 2
        and carrier - rate / 2 <= low
        and high > rate / 2
        and not real
    ):
        low, high = low - carrier, high - carrier  # given on the air, not in the baseband
    lowest = 0 if real else -rate / 2
    if not (lowest <= low < high <= rate / 2) or (real and low == 0):
        cause = f"the band {band[0]:g} to {band[1]:g} Hz is not within what was sampled."
        raise InputError(
            cause, f"Give [low, high] above {lowest:g} and up to {rate / 2:g} Hz.", "band"
        )
    centre = (low + high) / 2
    if carrier is None:
        return low, high, centre if centre > 0 and real is not False else None
    # Real samples were not mixed down, or were mixed so that the band is the carrier.
    on_carrier = real or (real is None and low <= carrier <= high)
    return low, high, carrier if on_carrier else carrier + centre
