from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import AllowInfNan, Field

from flowaoa import Block, Context, InputError
from flowaoa.core.parameters import Count
from flowaoa.dsp.fitting.bound import stochastic_bound
from flowaoa.dsp.kernels.linalg import Complex, Real
from flowaoa.dsp.simulation.array_errors import ArrayErrors
from flowaoa.dsp.simulation.snapshots import draw_snapshots, source_covariance
from flowaoa.io.positions import with_positions
from flowaoa.model import Array, Layout, Snapshots, Truth
from flowaoa.model.angles import is_physical
from flowaoa.model.scenes import RandomSources, SceneSources, Source, out_of_sight, powers_of
from flowaoa.model.specs import ArraySpec

__all__ = ["RandomSources", "Scene", "SnapshotSource", "Source"]


class Scene(NamedTuple):
    snapshots: Snapshots
    truth: Truth


class SnapshotSource(Block):
    """Simulates X = A s + n, with Gaussian sources and white noise. A trial is a frame.

    The truth carries the stochastic Cramér–Rao bound of each trial's own scene. With array
    errors it is the bound for an estimator that knew them.
    """

    array: ArraySpec
    """The array, such as {type: ura, shape: [4, 4], spacing: 0.5}."""
    sources: SceneSources
    """A list such as [{azel: [20, 10]}], or {random: 3}. An empty list is noise alone."""
    snr_db: Annotated[float, AllowInfNan(), Field(ge=-200)] = 10
    """A 0 dB source's power over the noise power at one sensor, in dB; .inf for no noise."""
    snapshots: Count = 100
    """Snapshots in each trial."""
    correlation: Annotated[float, Field(ge=0, le=1)] = 0
    """The correlation coefficient of every two sources, from 0 to 1 (coherent)."""
    gain_error: Annotated[float, Field(ge=0, le=1)] = 0
    """The standard deviation of each sensor's gain, as a share: 0.05 is 5%."""
    phase_error_deg: Annotated[float, Field(ge=0, le=360)] = 0
    """The standard deviation of each sensor's phase, in degrees."""
    position_error: Annotated[float, Field(ge=0, le=10)] = 0
    """The standard deviation of each sensor's place along each axis, in wavelengths."""

    def plan(self, context: Context) -> Layout:
        (array, files), count = self._built, len(self._covariance)
        context.files += files
        example = self._directions(np.random.default_rng(0))  # refuses a scene that cannot fit
        for concern in (*array.concerns(), *out_of_sight(array, example)):
            context.warn(concern)
        if not count and not self._noise_power:
            raise InputError(
                "there are no sources and no noise.", "Give a finite snr_db.", "snr_db"
            )
        physical = array.planar and bool(is_physical(example[:, ::2]).all())
        layout = Layout(array=array, snapshots=self.snapshots, sources=count, physical=physical)
        return layout.needing(array.size * (self.snapshots + 3 * count) + 8 * count**2)

    def process(self, context: Context) -> Scene:
        generators = context.generators()
        varies = isinstance(self.sources, RandomSources) or any(self._errors)
        truth, steering = self._scenes(generators) if varies else self._only_scene
        data = draw_snapshots(
            generators, steering, self._covariance, self._noise_power, self.snapshots
        )
        snapshots = Snapshots(array=truth.array, data=data)
        return Scene(snapshots, truth if varies else truth.take(np.zeros(len(data), int)))

    @cached_property
    def _built(self) -> tuple[Array, list[Path]]:
        spec, files = with_positions(self.array)
        return spec.build(), files

    @property
    def _noise_power(self) -> float:
        return float(10 ** (-self.snr_db / 10))

    @property
    def _errors(self) -> ArrayErrors:
        return ArrayErrors(self.gain_error, np.radians(self.phase_error_deg), self.position_error)

    @cached_property
    def _covariance(self) -> Real:
        return source_covariance(powers_of(self.sources), self.correlation)

    @cached_property
    def _only_scene(self) -> tuple[Truth, Complex]:
        return self._scenes([np.random.default_rng(0)])  # nothing is drawn from it

    def _directions(self, generator: np.random.Generator) -> Real:
        if isinstance(self.sources, RandomSources):
            return self.sources.draw(generator, self._built[0])
        return self._listed

    @cached_property
    def _listed(self) -> Real:
        listed = self.sources if isinstance(self.sources, list) else []
        return np.reshape([each.own_vector(self._built[0], "sources") for each in listed], (-1, 3))

    def _scenes(self, generators: Sequence[np.random.Generator]) -> tuple[Truth, Complex]:
        """Each trial's truth with its bound, and its true steering matrix."""
        array = self._built[0]
        vectors = np.array([self._directions(generator) for generator in generators])
        points, domain = array.points_of(vectors), array.space.domain
        true = self._errors.response(generators, array.space, points)
        bound = stochastic_bound(
            *true, domain.dimensions, self._covariance, self._noise_power, self.snapshots
        )
        power = np.tile(self._covariance.diagonal(), (len(vectors), 1))
        bound = domain.point_covariance(points, bound, bound=True)
        return Truth.at(array, vectors, bound, power=power), true.steering
