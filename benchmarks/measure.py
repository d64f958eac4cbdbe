"""Timing, and the scene and graphs that the benchmarks share."""

import multiprocessing
import resource
import sys
from concurrent.futures import ProcessPoolExecutor
from time import perf_counter
from typing import NamedTuple

import numpy as np

import flowaoa
from tests import textbook

SOURCES = np.array([[-0.507, 0.220], [0.134, -0.405], [0.546, 0.582]])
SNAPSHOTS = 100


class Figure(NamedTuple):
    """One line of the report. `target` is (">=", 4), ("<=", 2), or None to report only."""

    work: str
    measured: str
    value: float
    unit: str
    target: tuple[str, float] | None = None

    @property
    def met(self):
        sign, bound = self.target or (">=", -np.inf)
        return self.value >= bound if sign == ">=" else self.value <= bound

    def __str__(self):
        target = ""
        if self.target:
            target = f"{'≥' if self.target[0] == '>=' else '≤'} {self.target[1]:g}"
            target += "" if self.met else ", missed"
        value = f"{self.value:,.0f}" if self.value >= 100 else f"{self.value:.3g}"
        return f"| {self.work} | {self.measured} | {value}{self.unit} | {target} |"


def side_by_side(*contenders, seconds=3.0):
    """Each (function, frames)'s best ms per frame. They take turns, so all meet the same load."""
    best, rounds, started = [np.inf] * len(contenders), 0, perf_counter()
    while rounds < 5 or perf_counter() - started < seconds:
        for index, (function, frames) in enumerate(contenders):
            before = perf_counter()
            function()
            best[index] = min(best[index], 1e3 * (perf_counter() - before) / frames)
        rounds += 1
    return best


def faster(work, ours, theirs, least=None):
    mine, other = side_by_side(ours, theirs)
    target = least and (">=", least)
    return Figure(work, f"{mine:.3g} ms, {other:.3g} ms", other / mine, "× faster", target)


def slower(work, ours, theirs, most=None):
    mine, other = side_by_side(ours, theirs)
    target = most and ("<=", most)
    return Figure(work, f"{mine:.3g} ms, {other:.3g} ms", mine / other, "× the time", target)


def peak_mb(work, *arguments):
    """The resident memory of a new process that does only this work."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(_measured, work, *arguments).result()


def _measured(work, *arguments):
    work(*arguments)
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def frames_of(side, count, snr_db=0, sources=SOURCES, snapshots=SNAPSHOTS):
    rng = np.random.default_rng(1)
    return np.concatenate(
        [textbook.simulate(rng, (side, side), sources, snr_db, snapshots) for _ in range(count)]
    )


def estimator_blocks(estimator, source, count=3):
    blocks = {"covariance": {"type": "CovarianceEstimator", "inputs": source}}
    if estimator == "AutoEstimator":
        return blocks | {"found": {"type": estimator, "inputs": "covariance", "sources": count}}
    blocks["subspace"] = {"type": "SubspaceSplitter", "inputs": "covariance", "sources": count}
    return blocks | {"found": {"type": estimator, "inputs": "subspace"}}


def runner(side, estimator="DeEsprit", count=3):
    antenna = {"type": "SnapshotInput", "array": {"type": "ura", "shape": [side, side]}}
    blocks = {"antenna": antenna, **estimator_blocks(estimator, "antenna", count)}
    return flowaoa.load({"blocks": blocks, "outputs": ["found"]}).runner()


def simulation(side):
    """A graph of whole De-ESPRIT trials: drawing, estimating and scoring."""
    scene = {
        "type": "SnapshotSource",
        "array": {"type": "ura", "shape": [side, side]},
        "sources": [{"uv": uv} for uv in SOURCES],
        "snr_db": 0,
        "snapshots": SNAPSHOTS,
    }
    score = {"type": "RMSESink", "inputs": {"truth": "scene.truth", "estimates": ["found"]}}
    blocks = {"scene": scene, **estimator_blocks("DeEsprit", "scene.snapshots"), "rmse": score}
    return flowaoa.load({"blocks": blocks})
