from typing import Any

from numpy.typing import NDArray

from flowaoa import Context, InputError
from flowaoa.core.block import Input
from flowaoa.io.framing import Framer, hop_of
from flowaoa.io.receiver import FrontEnd
from flowaoa.io.samples import passed_numbers
from flowaoa.model import Layout, Snapshots
from flowaoa.model.channels import is_explicit
from flowaoa.model.specs import ArraySpec
from flowaoa_blocks._shared.measured import Measured


class SnapshotInput(Measured, Input):
    """Takes samples from the application: whole frames by `process`, or any chunks by `feed`.

    `snapshots` and `overlap` say how `feed` cuts the stream.
    """

    array: ArraySpec
    """The array, such as {type: ura, shape: [4, 4], spacing: 0.5}."""

    def plan(self, context: Context) -> Layout:
        hop = hop_of(self.snapshots, self.overlap) if self.snapshots else None
        seconds = hop / self.sample_rate if hop and self.sample_rate else None
        return self.layout(self.snapshots, context).but(frame_seconds=seconds)

    def process(self, context: Context) -> Snapshots:
        return self.front(context.data, context.warn, int(context.frames[0]))

    def whole_frames(self, data: Any) -> NDArray[Any]:
        samples = self._checked(data, (2, 3))
        if not samples.size:
            raise InputError(
                f"the samples, of shape {samples.shape}, are empty.", "Pass at least one snapshot."
            )
        return samples if samples.ndim == 3 else samples[None]

    def completed_frames(self, chunk: Any, context: Context) -> NDArray[Any]:
        if self.snapshots is None:
            cause = f"block '{context.name}' does not know how long a frame is."
            raise InputError(cause, "Give it 'snapshots', or pass whole frames to process().")
        if "framer" not in context.state:
            context.state["framer"] = Framer(self.snapshots, hop_of(self.snapshots, self.overlap))
        framer: Framer = context.state["framer"]
        return framer.add(self._checked(chunk, (2,)))

    @property
    def width(self) -> int:
        return self.front.width

    def bare_front_end(self) -> FrontEnd:
        return self.uncalibrated(self.array, self.channels, self.sample_rate, None, None)

    def _checked(self, data: Any, dimensions: tuple[int, ...]) -> NDArray[Any]:
        samples = passed_numbers(data)
        width, shape = self.width, samples.shape
        if samples.ndim in dimensions and (
            shape[-2] == width or (shape[-2] > width != shape[-1] and is_explicit(self.channels))
        ):
            return samples
        wanted = f"({width}, snapshots)" + f" or (frames, {width}, snapshots)" * (3 in dimensions)
        remedy = "Check the array and its 'channels'."
        if shape[-1:] == (width,):
            remedy = (
                "Swap the last two axes, as with samples.T."
                if shape[1:]
                else "Use samples[:, None]."
            )
        raise InputError(f"the samples have the shape {shape}, but {wanted} is needed.", remedy)
