version: 1
name: A uniform parallelogram array
variables: {snr_db: 10}

blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [9, 7], spacing: 0.5, skew_deg: 20}
    sources: [{azel: [-31.3, 12.7]}, {azel: [8.4, -23.9]}, {azel: [42.2, 35.6]}]
    snr_db: $snr_db
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 3}

  De-ESPRIT: {type: DeEsprit, inputs: subspace}
  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  ESPRIT-MIMO: {type: EspritMimo, inputs: subspace}
  AutoEstimator: {type: AutoEstimator, inputs: covariance, sources: 3}

  rmse:
    type: RMSESink
    inputs:
      truth: scene.truth
      estimates: [De-ESPRIT, De-RMUSIC, ESPRIT-MIMO, AutoEstimator]

sweep: {snr_db: -10:10:20}
trials: 200
seed: 1
