"""Blocks as their author wrote them for release 88a9f0e. They are never brought up to date."""

from dataclasses import replace

import numpy as np

from flowaoa import Block
from flowaoa.dsp.decoupling import fit
from flowaoa.model import Covariance, Directions, Layout, Subspace
from flowaoa_blocks.auto_estimator import AutoEstimator


class PhaseStep(Block):
    """One source's direction, from the phase step between sensors."""

    def plan(self, subspace: Layout) -> Layout:
        subspace.require_full_grid("PhaseStep")
        for axis in (0, 1):
            subspace.require_uniform(axis, "PhaseStep", instead="Music2D")
        return subspace.but(sources=1).needing(subspace.array.grid.size)

    def process(self, subspace: Subspace) -> Directions:
        array = subspace.array
        sheet = subspace.basis[:, :, 0].reshape(-1, *array.shape)
        across = (sheet[:, 1:] * sheet[:, :-1].conj()).sum((1, 2))
        up = (sheet[:, :, 1:] * sheet[:, :, :-1].conj()).sum((1, 2))
        gaps = np.array([axis.spacing for axis in array.grid.axes])
        found = np.angle(np.stack([across, up], axis=-1))[:, None] / (2 * np.pi * gaps)
        return Directions.from_frequencies(array, found, fit(array.grid, subspace.basis, found))


class CoarseBeam(Block):
    """The best of a few beams."""

    def process(self, covariance: Covariance) -> Directions:
        array, side = covariance.array, np.linspace(-0.7, 0.7, 29)
        uv = np.stack(np.meshgrid(side, side), axis=-1).reshape(-1, 2)
        steering = array.steering(uv)
        from_positions = np.exp(2j * np.pi * array.positions @ uv.T)
        assert np.allclose(abs((from_positions.conj() * steering).mean(0)), 1)
        best = (steering.conj() * (covariance.matrix @ steering)).sum(1).real.argmax(1)
        return Directions(array=array, uv=uv[best, None], fit=np.ones((len(best), 1)))


class Mirror(Block):
    """Turns every direction round."""

    def process(self, directions: Directions) -> Directions:
        return replace(directions, uv=-directions.uv)


class Strongest(Block):
    """Keeps the first direction."""

    def process(self, directions: Directions) -> Directions:
        kept = {name: getattr(directions, name) for name in ("uv", "fit", "power", "uv_covariance")}
        return replace(directions, **{name: value[:, :1] for name, value in kept.items()})


class AutoOfTwo(AutoEstimator):
    """A built-in block with another default."""

    sources: int = 2
