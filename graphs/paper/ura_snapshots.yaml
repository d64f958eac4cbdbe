version: 1
name: URA, ζ against snapshots
variables: {size: 10, snapshots: 64}

blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [$size, $size], spacing: 0.5}
    sources: [{cone: [155, 20]}, {cone: [21, 150]}, {cone: [76, 80]}]
    snr_db: 0
    snapshots: $snapshots
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 3}

  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  De-ESPRIT: {type: DeEsprit, inputs: subspace}
  ESPRIT-MIMO: {type: EspritMimo, inputs: subspace}

  rmse:
    type: RMSESink
    show: [zeta, rmse]
    inputs:
      truth: scene.truth
      estimates: [De-RMUSIC, De-ESPRIT, ESPRIT-MIMO]

sweep: {size: [10, 20, 30], snapshots: [8, 16, 32, 64]}
trials: 5000
seed: 1
