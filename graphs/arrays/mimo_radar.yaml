version: 1
name: Bistatic MIMO radar, with angles of departure and arrival
variables: {snr_db: 10}

blocks:
  scene:
    type: SnapshotSource
    array:
      type: mimo
      transmit: [0, 0.5, 1, 1.5, 2, 2.5, 3, 3.5, 4]
      receive: [0, 0.5, 1, 1.5, 2, 2.5, 3]
    sources: [{cone: [141.3, 36.7]}, {cone: [48.4, 133.9]}, {cone: [76.2, 80.6]}]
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
