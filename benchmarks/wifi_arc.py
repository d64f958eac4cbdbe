"""Wi-Fi bearings from one antenna carried along an arc. Each link has an array of its own.

Measured by Jadhav, Wang, Zhang, Kumar and Gil. Run `python -m benchmarks.wifi_arc FOLDER`.
"""

import sys
from pathlib import Path

import numpy as np

import flowaoa

# Each value is the forward channel times the reverse one, which doubles the phase.
_CARRIER_HZ = 2 * 5.54e9
_METHODS = ("AutoEstimator", "BeamScan")


def azimuth_errors(folder, elevation_deg):
    """By method, each link's error in degrees."""
    errors = {method: [] for method in _METHODS}
    for link, azimuth in np.loadtxt(folder / "truth.csv", delimiter=",", skiprows=1):
        stem = folder / f"link{link:02.0f}"
        array = {"type": "custom", "positions": stem.with_suffix(".csv"), "carrier_hz": _CARRIER_HZ}
        array["field_of_view"] = {"elevation_deg": elevation_deg}
        blocks = {
            "link": {"type": "RecordingSource", "path": stem.with_suffix(".npy"), "array": array},
            "covariance": {"type": "CovarianceEstimator", "inputs": "link"},
            **{name: {"type": name, "inputs": "covariance", "sources": 1} for name in _METHODS},
        }
        for name, found in flowaoa.load({"blocks": blocks}).runner().process().items():
            errors[name].append(abs((found.azel_deg[0, 0, 0] - azimuth + 180) % 360 - 180))
    return errors


if __name__ == "__main__":
    for searched in ([0, 0], [0, 90]):
        for method, errors in azimuth_errors(Path(sys.argv[1]), searched).items():
            median, ninetieth = np.percentile(errors, [50, 90])
            print(f"{method}, elevations {searched}: median {median:.2f}°, 90% {ninetieth:.1f}°")
