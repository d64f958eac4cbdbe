version: 1
name: A line array, which measures one cone angle
variables: {snr_db: 10}

blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [12, 1], spacing: 0.5}
    sources: [{azel: [-31.3, 0]}, {azel: [8.4, 0]}, {azel: [42.2, 0]}]
    snr_db: $snr_db
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 3}

  De-ESPRIT: {type: DeEsprit, inputs: subspace}
  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  De-MUSIC-Opt: {type: DeMusicOpt, inputs: subspace}
  AutoEstimator: {type: AutoEstimator, inputs: covariance, sources: 3}

  rmse:
    type: RMSESink
    inputs:
      truth: scene.truth
      estimates: [De-ESPRIT, De-RMUSIC, De-MUSIC-Opt, AutoEstimator]

sweep: {snr_db: -10:10:20}
trials: 200
seed: 1
