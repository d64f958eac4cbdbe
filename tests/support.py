"""Scenes and graphs that many tests use. Angles are off any grid, and no array is square."""

import subprocess
import sys
from pathlib import Path

import numpy as np

import flowaoa
from flowaoa.dsp.manifolds.axis import Axis
from flowaoa.dsp.manifolds.grid import Grid
from tests import textbook

ROOT = Path(__file__).parent.parent
GRAPHS = sorted((ROOT / "graphs").rglob("*.yaml"))
DEMO = ROOT / "graphs" / "de_esprit_vs_esprit_mimo.yaml"
COMMAND = [sys.executable, "-m", "flowaoa"]

UV = np.array([[-0.5071, 0.2203], [0.1342, -0.4049], [0.5463, 0.5817]])
SOURCES = [{"uv": uv} for uv in UV.tolist()]
CUBE = np.random.default_rng(3).uniform(-0.7, 0.7, (11, 3))
NURA = {
    "type": "nura",
    "horizontal": [0, 0.5, 0.85, 1.3, 1.8, 2.1, 2.55, 3.05, 3.45],
    "vertical": [0, 0.4, 0.9, 1.25, 1.7, 2.2, 2.5],
}


def ura(m, n, **more):
    return {"type": "ura", "shape": [m, n], **more}


def ring(sensors, **more):
    """With neighbours half a wavelength apart."""
    return {"type": "uca", "sensors": sensors, "radius": 0.25 / np.sin(np.pi / sensors), **more}


def custom(positions, **more):
    return {"type": "custom", "positions": positions, **more}


def at(*azels):
    return [{"azel": azel} for azel in azels]


def received(positions, azels, snr_db=30, snapshots=200, **near):
    """(sensors, snapshots), by the textbook's own model."""
    rng = np.random.default_rng(1)
    steering = textbook.response(positions, azels, **near)
    signals = steering @ textbook.gaussian(rng, len(azels), snapshots)
    return signals + 10 ** (-snr_db / 20) * textbook.gaussian(rng, *signals.shape)


def grid(m, n):
    return Grid(Axis(0.5 * np.arange(m)), Axis(0.5 * np.arange(n)))


def samples(shape, uv=UV, snr_db=20, snapshots=100, frames=1):
    return textbook.simulate(np.random.default_rng(1), shape, uv, snr_db, snapshots, frames)


def chain(source, estimator, sources, covariance=None):
    """The blocks from a wire of snapshots to `found`. `estimator` is a type, or a whole block."""
    block = {"type": estimator} if isinstance(estimator, str) else estimator
    blocks = {"covariance": {"type": "CovarianceEstimator", "inputs": source, **(covariance or {})}}
    if block["type"] in ("AutoEstimator", "BeamScan", "Capon", "CovarianceFit"):
        return blocks | {"found": {"inputs": "covariance", "sources": sources, **block}}
    blocks["subspace"] = {"type": "SubspaceSplitter", "inputs": "covariance", "sources": sources}
    return blocks | {"found": {"inputs": "subspace", **block}}


def live(array, estimator="AutoEstimator", sources=3, covariance=None, **options):
    """A graph from the input `antenna` to the output `found`."""
    antenna = {"type": "SnapshotInput", "array": array, **options}
    blocks = {"antenna": antenna, **chain("antenna", estimator, sources, covariance)}
    return {"version": 1, "blocks": blocks, "outputs": ["found"]}


def estimate(data, *arguments, **options):
    """The directions that a `live` graph finds, and its warnings as one text."""
    runner = flowaoa.load(live(*arguments, **options)).runner()
    return runner.process(antenna=data)["found"], "\n".join(runner.warnings)


def simulated(estimator="DeEsprit", count=3, covariance=None, **scene):
    """A graph from `scene` through `found` to the sink `rmse`."""
    blocks = {
        "scene": {"type": "SnapshotSource", "array": ura(9, 7), "sources": SOURCES, **scene},
        **chain("scene.snapshots", estimator, count, covariance),
        "rmse": {"type": "RMSESink", "inputs": {"truth": "scene.truth", "estimates": ["found"]}},
    }
    return {"version": 1, "blocks": blocks}


def score(graph, trials=100):
    return flowaoa.load(graph).run(trials=trials).tables["rmse"][0]


def recorded(path, estimator="AutoEstimator", sources=1, **capture):
    """A graph from the recording `capture` through `found` to the sink `angles`."""
    blocks = {
        "capture": {"type": "RecordingSource", "path": path, **capture},
        **chain("capture", estimator, sources),
        "angles": {"type": "AngleSink", "inputs": "found"},
    }
    return {"version": 1, "blocks": blocks}


def directions_in(result):
    return np.array([[row["u"], row["v"]] for row in result.tables["angles"]], float)


def untimed(tables):
    return {
        name: [{key: row[key] for key in row if not key.endswith("_ms")} for row in rows]
        for name, rows in tables.items()
    }


def run_process(*command, **options):
    """Run a command that must succeed, and give what it printed."""
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout
