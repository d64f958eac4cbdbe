version: 1
name: Rings, a spiral, an L and points in a cube
description: >
  Random directions in each trial, half a beamwidth apart or more, with 200 snapshots at 10 dB.
  Neighbouring sensors are about half a wavelength apart. Sources are at least 20° off a flat
  array's plane, unless their elevation is fixed.
variables:
  family: 1 on a ring of 5
  array: {type: uca, sensors: 5, radius: 0.425}
  count: 1
  off_the_plane: 0.883  # cos² 20°
  correlation: 0
  spiral:
    type: custom
    positions: [
      [0.21, 0], [-0.27, 0.25], [0.04, -0.47], [0.34, 0.45], [-0.63, -0.11], [0.59, -0.38],
      [-0.2, 0.74], [-0.38, -0.73], [0.82, 0.3], [-0.85, 0.35], [0.41, -0.88], [0.3, 0.97],
      [-0.92, -0.53], [1.08, -0.24], [-0.66, 0.93], [-0.15, -1.17], [0.93, 0.79], [-1.25, 0.05],
      [0.91, -0.91], [-0.06, 1.32], [-0.87, -1.04], [1.38, 0.19], [-1.17, 0.81], [0.32, -1.42],
      [0.74, 1.29], [-1.44, -0.46], [1.4, -0.65], [-0.61, 1.45], [-0.54, -1.51], [1.44, 0.76],
      [-1.6, 0.42], [0.91, -1.42]]
  ell:
    type: custom
    positions: [
      [0, 0], [0.5, 0], [1, 0], [1.5, 0], [2, 0], [2.5, 0], [3, 0], [3.5, 0], [0, 0.5], [0, 1],
      [0, 1.5], [0, 2], [0, 2.5], [0, 3], [0, 3.5]]
  cube:
    type: custom
    positions: [
      [0.22, -0.37, -0.73], [-0.77, 0.5, 0.66], [0.17, 0.37, 0.07], [0.7, 0.51, -0.8],
      [0.57, -0.75, 0.37], [-0.52, 0.58, 0.07], [-0.32, -0.12, -0.75], [-0.6, 0.27, 0.24],
      [0.18, -0.19, 0.8], [0.77, 0.3, 0.24], [0.3, -0.18, -0.58], [0.35, 0.04, -0.3]]

blocks:
  scene:
    type: SnapshotSource
    array: $array
    sources: {random: $count, radius_squared: $off_the_plane}
    snr_db: 10
    snapshots: 200
    correlation: $correlation
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: $count}

  Auto counting: {type: AutoEstimator, inputs: covariance}
  2D-MUSIC: {type: Music2D, inputs: subspace}
  Capon: {type: Capon, inputs: covariance, sources: $count}
  Beam scan: {type: BeamScan, inputs: covariance, sources: $count}

  rmse:
    type: RMSESink
    show: [outliers, rmse, time]
    inputs:
      truth: scene.truth
      estimates: [Auto counting, 2D-MUSIC, Capon, Beam scan]

sweep:
  - {family: 1 on a ring of 5}
  - family: 2 on a ring of 5 at the horizon
    count: 2
    array: {type: uca, sensors: 5, radius: 0.425, field_of_view: {elevation_deg: [0, 0]}}
  - {family: 3 on a ring of 8, count: 3, array: {type: uca, sensors: 8, radius: 0.653}}
  - {family: 6 on a spiral of 32, count: 6, array: $spiral}
  - {family: 3 coherent on the spiral, count: 3, array: $spiral, correlation: 1}
  - {family: 3 on an L of 15, count: 3, array: $ell}
  - {family: 3 on 12 in a cube, count: 3, array: $cube}
trials: 1000
seed: 1
