"""What the sources of real samples share: their parameters, and the front end built from them."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Annotated

from pydantic import Field

from flowaoa import Context, InputError
from flowaoa.core.parameters import Count, Positive
from flowaoa.core.voice import key, setting
from flowaoa.io.calibration import sample_batches
from flowaoa.io.formats import open_recording
from flowaoa.io.framing import Frames, find_axes
from flowaoa.io.receiver import FrontEnd
from flowaoa.io.samples import Request
from flowaoa.model import Covariance, Layout
from flowaoa.model.band import placed_band
from flowaoa.model.channels import Channels, is_explicit
from flowaoa.model.specs import ArraySpec
from flowaoa_blocks._shared.calibrated import Calibrated


class Measured(Calibrated):
    """A source of real samples."""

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
    def front(self) -> FrontEnd:
        return self.calibrated(self.bare_front_end())[0]

    def fronts(self, calibrated: bool) -> Sequence[FrontEnd]:
        return [self.front if calibrated else self.bare_front_end()]

    def batches(
        self,
        path: Path | list[Path],
        fronts: Sequence[FrontEnd],
        notes: Context,
        framed: bool = False,
    ) -> Iterator[Covariance]:
        frames = self.open_frames(path, fronts[0])
        frames.cut(*((self.snapshots, self.overlap) if framed else (None, 0)))
        notes.files += frames.recording.files
        return sample_batches(frames, fronts[0], notes.warn)

    def uncalibrated(
        self,
        array: ArraySpec,
        channels: Channels,
        rate: float | None,
        carrier: float | None,
        real: bool | None,
    ) -> FrontEnd:
        """`real` says whether the samples are, or is None if that is not known yet."""
        carrier = array.carrier_hz or carrier
        band = placed_band(self.band, rate, carrier, real) if self.band else None
        front = FrontEnd.wired(self.placed(array), channels, carrier, band)
        return replace(front, conjugate=self.conjugate, remove_mean=self.remove_mean)

    def open_frames(self, path: Path | list[Path], front: FrontEnd) -> Frames:
        """Another recording from the same receiver."""
        recording = open_recording(path, Request(front.width))
        frames = Frames(
            recording, find_axes(recording, None, [front.width], is_explicit(self.channels)), False
        )
        check_width(frames.channels, front, is_explicit(self.channels), recording.files[0].name)
        return frames

    def layout(self, samples: int | None, context: Context) -> Layout:
        front = self.front
        layout = self.announce(front.array, context)
        values = (2 if self.band else 1) * max(front.width, front.array.size) * (samples or 0)
        return layout.but(snapshots=samples and front.snapshots_in(samples)).needing(values)


def check_width(found: int, front: FrontEnd, explicit: bool, name: str) -> None:
    """Spare channels are fine only where the user listed those to use."""
    if found < front.width or (found > front.width and not explicit):
        remedy = f"Check the array, or list the channels to use in {key('channels')}, from 0."
        if found == 2 * front.width:
            remedy += f" If they are I and Q by turns, add {setting('iq_pairs', 'true')}."
        raise InputError(
            f"{name} has {found} channels, but {front.width} are needed.", remedy, "path"
        )
