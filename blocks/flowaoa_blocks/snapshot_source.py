from collections.abc import Sequence
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import AllowInfNan, Discriminator, Field, Tag

from flowaoa import Block, Context, InputError
from flowaoa.core import limits
from flowaoa.core.parameters import Count, Parameters
from flowaoa.dsp.fitting.bound import stochastic_bound
from flowaoa.dsp.kernels.linalg import Complex, Real
from flowaoa.dsp.simulation import scenes
from flowaoa.model import Array, Layout, Snapshots, Truth
from flowaoa.model.angles import Direction, is_physical
from flowaoa.model.arrays import ArraySpec
from flowaoa_blocks._shared.estimators import SourceCount

Decibels = Annotated[float, Field(ge=-200, le=200)]


class Source(Direction):
    """A source at a fixed direction."""

    power_db: Decibels = 0
    """Its power, in dB over the one that snr_db refers to."""


class RandomSources(Parameters):
    """Directions drawn anew for each trial, uniformly over a disc in (u, v)."""

    random: SourceCount
    """How many sources."""
    separation: Annotated[float, Field(ge=0.001, le=1000)] = 0.5
    """The least distance between two of them, in beamwidths of 1 / (M · spacing)."""
    exact_separation: bool = False
    """Put each source just that far from the one before."""
    shared_coordinate: bool = False
    """Give the first two sources the same u or the same v."""
    radius_squared: Annotated[float, Field(gt=0, le=1)] = 0.8
    """u² + v² stays below this."""
    power_db: list[Decibels] | None = None
    """Each source's power, in dB."""


def _form(value: Any) -> str:
    drawn = isinstance(value, RandomSources) or (
        isinstance(value, dict) and not value.keys() & Direction.model_fields.keys()
    )
    return "drawn" if drawn else "listed"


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
    sources: Annotated[
        Annotated[list[Source], Tag("listed"), Field(max_length=limits.SOURCES)]
        | Annotated[RandomSources, Tag("drawn")],
        Discriminator(_form),
    ]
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
        array, count = self._array, len(self._covariance)
        for concern in array.concerns():
            context.warn(concern)
        physical = array.planar
        if isinstance(self.sources, RandomSources):
            self._draw(np.random.default_rng(0), self.sources)  # refuses a scene that cannot fit
        else:
            physical &= bool(is_physical(self._fixed).all())
        if not count and not self._noise_power:
            raise InputError(
                "there are no sources and no noise.", "Give a finite snr_db.", "snr_db"
            )
        layout = Layout(array=array, snapshots=self.snapshots, sources=count, physical=physical)
        return layout.needing(array.grid.size * (self.snapshots + 3 * count) + 8 * count**2)

    def process(self, context: Context) -> Scene:
        generators = context.generators()
        varies = isinstance(self.sources, RandomSources) or self._imperfect
        uv, steering, bound = self._scenes(generators) if varies else self._only_scene
        data = scenes.draw_snapshots(
            generators, steering, self._covariance, self._noise_power, self.snapshots
        )
        power = self._covariance.diagonal()[None]
        uv, bound, power = (np.repeat(x, len(data) // len(x), axis=0) for x in (uv, bound, power))
        truth = Truth(
            array=self._array, uv=uv, fit=np.ones_like(power), power=power, uv_covariance=bound
        )
        return Scene(Snapshots(array=self._array, data=data), truth)

    @cached_property
    def _array(self) -> Array:
        return self.array.build()

    @property
    def _noise_power(self) -> float:
        return float(10 ** (-self.snr_db / 10))

    @property
    def _imperfect(self) -> bool:
        return bool(self.gain_error or self.phase_error_deg or self.position_error)

    @cached_property
    def _fixed(self) -> Real:
        listed = self.sources if isinstance(self.sources, list) else []
        return np.array([source.cosines(self._array, "sources") for source in listed]).reshape(
            -1, 2
        )

    @cached_property
    def _covariance(self) -> Real:
        if isinstance(self.sources, list):
            decibels = [source.power_db for source in self.sources]
        elif (
            len(decibels := self.sources.power_db or [0] * self.sources.random)
            != self.sources.random
        ):
            cause = f"power_db has {len(decibels)} entries for {self.sources.random} sources."
            raise InputError(cause, "Give one for each.", "sources")
        return scenes.source_covariance(10 ** (np.array(decibels) / 10), self.correlation)

    @cached_property
    def _only_scene(self) -> tuple[Real, Complex, Real]:
        return self._scenes([np.random.default_rng(0)])  # nothing is drawn from it

    def _scenes(self, generators: Sequence[np.random.Generator]) -> tuple[Real, Complex, Real]:
        """Each trial's directions, its true steering matrix and its bound."""
        array, grid, drawn = self._array, self._array.grid, self.sources
        uv = np.array(
            [self._fixed if isinstance(drawn, list) else self._draw(g, drawn) for g in generators]
        )
        frequencies = array.frequencies_of(uv)
        steering, offsets = grid.steering(frequencies), grid.offsets
        if self._imperfect:
            errors = np.array(
                [generator.standard_normal((grid.size, 4)) for generator in generators]
            )
            moves = self.position_error * errors[..., :2] * grid.observed
            phases = np.radians(self.phase_error_deg) * errors[
                ..., 2:3
            ] + 2 * np.pi * moves @ frequencies.swapaxes(1, 2)
            steering = steering * (1 + self.gain_error * errors[..., 3:]) * np.exp(1j * phases)
            offsets = offsets + moves
        derivatives = grid.derivatives(steering, offsets)
        bound = stochastic_bound(
            grid, steering, derivatives, self._covariance, self._noise_power, self.snapshots
        )
        return np.where(grid.observed, uv, np.nan), steering, array.uv_covariance_of(bound)

    def _draw(self, generator: np.random.Generator, drawn: RandomSources) -> Real:
        uv = scenes.draw_directions(
            generator,
            drawn.random,
            drawn.radius_squared**0.5,
            self._array.grid.beamwidths,
            drawn.separation,
            drawn.exact_separation,
            drawn.shared_coordinate,
        )
        if uv is None:
            cause = f"{drawn.random} sources {drawn.separation:g} beamwidths apart do not fit."
            raise InputError(cause, "Ask for fewer, or for a smaller separation.", "sources")
        return uv
