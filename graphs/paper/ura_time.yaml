version: 1
name: URA, time against M with M - 1 sources
description: >
  Frames run singly, as in the paper, and each time covers the whole chain from the snapshots.
  The paper gives no directions or SNR for this figure: they are random, at 10 dB.
variables: {size: 5, count: 4}

blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [$size, $size], spacing: 0.5}
    sources: {random: $count}
    snr_db: 10
    snapshots: 100
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: $count}

  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  De-ESPRIT: {type: DeEsprit, inputs: subspace}
  ESPRIT-MIMO: {type: EspritMimo, inputs: subspace}
  De-gold-MUSIC: {type: DeMusic, inputs: subspace, method: gold_music}

  rmse:
    type: RMSESink
    show: [time]
    inputs:
      truth: scene.truth
      estimates: [De-RMUSIC, De-ESPRIT, ESPRIT-MIMO, De-gold-MUSIC]

sweep:
  - {size: 5, count: 4}
  - {size: 10, count: 9}
  - {size: 15, count: 14}
  - {size: 20, count: 19}
trials: 5000
seed: 1
batch: 1
