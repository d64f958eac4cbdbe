version: 1
name: Counting and locating on imperfect hardware
description: >
  Two sources at 10 dB in random directions, with 1,024 snapshots. The first three methods count for
  themselves; the others are told the count.
variables:
  hardware: ideal
  array: {type: ura, shape: [4, 4]}
  sources: {random: 2}

blocks:
  scene: {type: SnapshotSource, array: $array, sources: $sources, snr_db: 10, snapshots: 1024}
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 2}

  AutoEstimator: {type: AutoEstimator, inputs: covariance}
  "Auto, noise: white": {type: AutoEstimator, inputs: covariance, noise: white, max_sources: 3}
  CovarianceFit: {type: CovarianceFit, inputs: covariance}
  2D-MUSIC: {type: Music2D, inputs: subspace}
  Capon: {type: Capon, inputs: covariance, sources: 2}

  rmse:
    type: RMSESink
    show: [miscounts, rmse, time]
    inputs:
      truth: scene.truth
      estimates: [AutoEstimator, "Auto, noise: white", CovarianceFit, 2D-MUSIC, Capon]

sweep:
  - {hardware: ideal}
  - {hardware: noise ±1 dB, scene.noise_spread_db: 1}
  - {hardware: noise ±3 dB, scene.noise_spread_db: 3}
  - {hardware: sampled 4×, scene.oversampling: 4}
  - {hardware: ±3 dB and 4×, scene.noise_spread_db: 3, scene.oversampling: 4}
  - {hardware: impulses, scene.impulsive_dof: 2.5}
  - {hardware: diffuse, scene.diffuse_noise: 0.9}
  - {hardware: coupling 0.2, scene.coupling: 0.2}
  - {hardware: 10% and 20°, scene.gain_error: 0.1, scene.phase_error_deg: 20}
  - {hardware: I/Q image, scene.iq_image_db: -30}
  - {hardware: clipped, scene.clipping: 1}
trials: 500
seed: 1
