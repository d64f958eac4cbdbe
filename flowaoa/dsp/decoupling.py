"""The import path by which users' blocks know `fit`."""

from flowaoa.dsp.separable.decoupling import fit

__all__ = ["fit"]
