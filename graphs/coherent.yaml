version: 1
name: Three coherent sources, with and without smoothing
variables: {snr_db: 10}

blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [10, 9], spacing: 0.5}
    sources: [{azel: [-31.3, 12.7]}, {azel: [8.4, -23.9]}, {azel: [42.2, 35.6]}]
    correlation: 1
    snr_db: $snr_db
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 3}
  smoothed: {type: CovarianceEstimator, inputs: scene.snapshots, subarray: [7, 6], forward_backward: true}
  smoothed_subspace: {type: SubspaceSplitter, inputs: smoothed, sources: 3}
  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  De-RMUSIC smoothed: {type: DeRootMusic, inputs: smoothed_subspace}
  AutoEstimator: {type: AutoEstimator, inputs: covariance, sources: 3}
  rmse:
    type: RMSESink
    inputs: {truth: scene.truth, estimates: [De-RMUSIC, De-RMUSIC smoothed, AutoEstimator]}

sweep: {snr_db: -10:10:20}
trials: 100
seed: 1
