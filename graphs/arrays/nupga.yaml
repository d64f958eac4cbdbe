version: 1
name: A non-uniform parallelogram array
variables: {snr_db: 10}

blocks:
  scene:
    type: SnapshotSource
    array:
      type: nura
      horizontal: [0, 0.5, 0.85, 1.3, 1.8, 2.1, 2.55, 3.05, 3.45]
      vertical: [0, 0.4, 0.9, 1.25, 1.7, 2.2, 2.5]
      skew_deg: 20
    sources: [{azel: [-31.3, 12.7]}, {azel: [8.4, -23.9]}, {azel: [42.2, 35.6]}]
    snr_db: $snr_db
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 3}

  De-MUSIC: {type: DeMusic, inputs: subspace}
  De-MUSIC-Opt: {type: DeMusicOpt, inputs: subspace}
  2D-MUSIC: {type: Music2D, inputs: subspace}
  AutoEstimator: {type: AutoEstimator, inputs: covariance, sources: 3}

  rmse:
    type: RMSESink
    inputs:
      truth: scene.truth
      estimates: [De-MUSIC, De-MUSIC-Opt, 2D-MUSIC, AutoEstimator]

sweep: {snr_db: -10:10:20}
trials: 200
seed: 1
