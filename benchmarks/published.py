"""The figures on real data, from their authors' own files: `make published DATA=FOLDER`."""

import sys
import tempfile
from pathlib import Path

import numpy as np
from scipy.io import loadmat

import flowaoa
from benchmarks.measure import estimator_blocks

_WIGIG, _LOFAR = "steering_vector_calib.mat", "20170621_072634_sb350_xst.dat"
_LOFAR_GRAPH = Path(__file__).with_name("recordings") / "lofar48.yaml"
# Azimuth and elevation at 07:26:34 UTC on 21 June 2017, from station RS509.
_SKY = {"Cas A": [-60.02, 68.94], "Cyg A": [-64.00, 32.65], "the Sun": [97.63, 35.16]}


def wigig60(path):
    """By scene, the median and 90th percentile of AutoEstimator's errors in degrees."""
    saved = loadmat(path)
    # By [horizontal][vertical]. The file counts antennas from 1, and has 0 for none.
    channels = saved["antenna_map"].reshape(6, 6).T.astype(int) - 1
    responses = np.exp(1j * saved["steering_phase"])
    azimuths, elevations = (
        np.radians(saved[f"{name}_range"][0] * 1.0) for name in ("azim", "elev")
    )
    turns = np.stack([np.cos(azimuths), np.sin(azimuths)], axis=-1)
    uv = turns[:, None] * np.cos(elevations)[:, None]
    # Lower elevations alias, and the last is boresight.
    sweeps = {"even": np.s_[0::2, 5:20], "odd": np.s_[1::2, 5:20]}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.save(folder / "boresight.npy", responses[None, :, :, 20])
        for sweep, part in sweeps.items():
            np.save(folder / f"{sweep}.npy", np.moveaxis(responses, 0, -1)[part].reshape(-1, 32, 1))
            rows = np.column_stack([np.arange(900), uv[part].reshape(-1, 2)])
            np.savetxt(folder / f"{sweep}.csv", rows, delimiter=",", header="frame,u,v")
        gains = {"reference": folder / "boresight.npy", "direction": {"uv": [0, 0]}}
        coupling = {"reference": folder / "even.npy", "truth": folder / "even.csv"}
        return {
            "even azimuths, gains from boresight": _errors(folder / "even", channels, gains),
            "odd azimuths, gains from boresight": _errors(folder / "odd", channels, gains),
            "odd azimuths, coupling from the even ones": _errors(
                folder / "odd", channels, coupling
            ),
        }


def _errors(stem, channels, calibration):
    capture = {
        "type": "RecordingSource",
        "path": stem.with_suffix(".npy"),
        "axes": ["frames", "channels", "snapshots"],
        "array": {"type": "ura", "shape": [6, 6], "spacing": 0.58},
        "channels": channels,
        "conjugate": True,
        "calibration": calibration,
    }
    blocks = {
        "capture": capture,
        "truth": {"type": "TruthSource", "inputs": "capture", "path": stem.with_suffix(".csv")},
        **estimator_blocks("AutoEstimator", "capture", 1),
        "rmse": {"type": "RMSESink", "inputs": {"truth": "truth", "estimates": ["found"]}},
    }
    [row] = flowaoa.load({"blocks": blocks}).run().tables["rmse"]
    return row["median_deg"], row["p90_deg"]


def lofar48(matrix, positions, gains):
    """By method, its errors in degrees for each source."""
    with tempfile.TemporaryDirectory() as name:
        truth = Path(name, "truth.csv")
        np.savetxt(truth, list(_SKY.values()), delimiter=",", header="azimuth,elevation")
        files = {"path": matrix, "array.positions": positions, "calibration.gains": gains}
        overrides = {f"station.{key}": path for key, path in files.items()} | {"truth.path": truth}
        graph = flowaoa.load(_LOFAR_GRAPH, overrides=overrides)
        found = graph.runner(
            outputs=["truth", "Beam scan", "Auto counting", "CovarianceFit"]
        ).process()
    true = found.pop("truth").xyz[0]
    return {
        name: np.degrees(np.arccos((each.xyz[0] @ true.T).max(0))) for name, each in found.items()
    }


def main(folder):
    wigig, lofar = (next(Path(folder).absolute().rglob(name), None) for name in (_WIGIG, _LOFAR))
    if not (folder and (wigig or lofar)):
        sys.exit(f"Give DATA=FOLDER, with {_WIGIG} or {_LOFAR} in it: see docs/accuracy.md.")
    for scene, (median, ninetieth) in wigig60(wigig).items() if wigig else ():
        print(f"wigig60, {scene}: median {median:.2f}°, 90th percentile {ninetieth:.2f}°")
    if lofar:
        tables = [lofar.with_name(name) for name in ("positions.csv", "gains.csv")]
        if not all(table.exists() for table in tables):
            sys.exit(
                f"Put positions.csv and gains.csv beside {lofar}. docs/accuracy.md describes them."
            )
        for method, errors in lofar48(lofar, *tables).items():
            each = (f"{error:.2f}° from {name}" for name, error in zip(_SKY, errors, strict=True))
            print(f"lofar48, {method}: {', '.join(each)}")


if __name__ == "__main__":
    main(sys.argv[1])
