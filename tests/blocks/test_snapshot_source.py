import numpy as np
import pytest

import flowaoa
from tests import textbook
from tests.support import NURA, UV, simulated, ura


def drawn(wire, frames=1, **scene):
    return flowaoa.load(simulated("AutoEstimator", 1, **scene)).inspect(
        f"scene.{wire}", frames=frames
    )


def steering_of(array, uv):
    """From the documented positions: x = h + t sin(skew), z = t cos(skew)."""
    skew = np.radians(array.get("skew_deg", 0))
    h, t = (
        each.ravel() for each in np.meshgrid(array["horizontal"], array["vertical"], indexing="ij")
    )
    return np.exp(2j * np.pi * np.column_stack([h + t * np.sin(skew), t * np.cos(skew)]) @ uv.T)


SKEWED = {
    "type": "nura",
    "horizontal": [0, 0.5, 0.85, 1.3],
    "vertical": [0, 0.4, 0.9],
    "skew_deg": 25,
}
UNEQUAL = [{"uv": UV[0]}, {"uv": UV[1], "power_db": 6}]


def source_covariance(correlation):
    amplitudes = np.array([1, 10**0.3])
    return np.outer(amplitudes, amplitudes) * np.array([[1, correlation], [correlation, 1]])


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_snapshots_have_the_covariance_of_the_model(correlation):
    scene = {"array": SKEWED, "sources": UNEQUAL, "snr_db": -3, "correlation": correlation}
    data = drawn("snapshots", snapshots=200_000, **scene).data[0]
    steering = steering_of(SKEWED, UV[:2])
    expected = steering @ source_covariance(correlation) @ steering.conj().T + 10**0.3 * np.eye(12)
    assert abs(data @ data.conj().T / 200_000 - expected).max() < 0.1


@pytest.mark.parametrize("correlation", [0, 0.6, 1])
def test_the_bound_inverts_a_numerical_fisher_matrix(correlation):
    def covariance(x):
        steering = steering_of(SKEWED, x[:4].reshape(2, 2))
        sources = np.array([[x[4], x[6] + 1j * x[7]], [x[6] - 1j * x[7], x[5]]])
        return steering @ sources @ steering.conj().T + x[8] * np.eye(12)

    sources = source_covariance(correlation)
    point = np.array([*UV[:2].ravel(), *sources.diagonal(), sources[0, 1], 0, 10**0.3])
    slopes = [
        np.linalg.solve(covariance(point), covariance(point + step) - covariance(point - step))
        / 2e-6
        for step in 1e-6 * np.eye(9)
    ]
    expected = np.linalg.inv([[40 * np.trace(a @ b).real for a in slopes] for b in slopes])
    truth = drawn(
        "truth", array=SKEWED, sources=UNEQUAL, snr_db=-3, snapshots=40, correlation=correlation
    )
    assert np.allclose(
        truth.uv_covariance[0], [expected[:2, :2], expected[2:4, 2:4]], rtol=1e-5, atol=0
    )


def test_random_directions_keep_their_distance_and_their_disc():
    uv = drawn("truth", 200, sources={"random": 5, "separation": 1.5}).uv
    beamwidths = np.linalg.norm((uv[:, :, None] - uv[:, None]) / [2 / 9, 2 / 7], axis=-1)
    assert 1.5 <= (beamwidths + 9 * np.eye(5)).min() < 1.55
    assert 0.78 < (uv**2).sum(-1).max() < 0.8
    assert len(np.unique(uv)) == uv.size


def test_shared_coordinates_and_exact_separations():
    shared = drawn("truth", 50, sources={"random": 3, "shared_coordinate": True}).uv
    same = shared[:, 0] == shared[:, 1]
    assert same.any(1).all() and same.any(0).all()
    close = drawn(
        "truth", 50, sources={"random": 2, "separation": 0.25, "exact_separation": True}
    ).uv
    assert np.allclose(np.linalg.norm((close[:, 0] - close[:, 1]) / [2 / 9, 2 / 7], axis=-1), 0.25)


@pytest.mark.parametrize(
    ("error", "gain", "phase"),
    [
        ({"gain_error": 0.05}, 0.05, 0),
        ({"phase_error_deg": 5}, 0, np.radians(5)),
        ({"position_error": 0.02}, 0, 2 * np.pi * 0.02 * np.hypot(*UV[0])),
    ],
)
def test_array_errors_have_the_stated_size(error, gain, phase):
    scene = {"array": ura(30, 20), "sources": [{"uv": UV[0]}], "snr_db": np.inf, "snapshots": 1}
    ratios = drawn("snapshots", **scene, **error).data[0] / textbook.steering((30, 20), UV[:1])
    errors = np.log(ratios / ratios.mean())
    assert [errors.real.std(), errors.imag.std()] == pytest.approx([gain, phase], rel=0.1, abs=1e-9)


def test_the_three_conventions_and_metres_describe_the_same_scene():
    metres = {key: np.array(NURA[key]) / 8 for key in ("horizontal", "vertical")}
    in_metres = NURA | metres | {"unit": "m", "carrier_hz": 2744, "wave_speed": 343}
    expected = drawn("snapshots", array=NURA, sources=[{"uv": [np.sqrt(3) / 4, -0.5]}]).data
    for source in ({"azel": [30, -30]}, {"cone": [np.degrees(np.arccos(np.sqrt(3) / 4)), 120]}):
        assert np.allclose(drawn("snapshots", array=in_metres, sources=[source]).data, expected)


def test_cone_angles_that_are_no_direction_in_space_have_no_azimuth():
    truth = drawn("truth", sources=[{"cone": [155, 20]}, {"cone": [60, 90]}])
    assert np.allclose(truth.cone_deg, [[[155, 20], [60, 90]]])
    assert np.allclose(truth.azel_deg, [[[np.nan, np.nan], [30, 0]]], equal_nan=True)
