version: 1
name: MUSIC and beam-scan spectra of one frame

blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [8, 6], spacing: 0.5}
    sources: [{azel: [-31.3, 12.7]}, {azel: [8.4, -23.9]}, {azel: [42.2, 35.6], power_db: -6}]
    snr_db: 0
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 3}
  decoupled: {type: KhatriRaoDecoupler, inputs: subspace}
  root-MUSIC: {type: OneDEstimator, inputs: decoupled.horizontal, method: root_music}
  2D-MUSIC: {type: Music2D, inputs: subspace}
  Capon: {type: Capon, inputs: covariance, sources: 3}
  music: {type: SpectrumSink, inputs: {data: subspace, estimates: [2D-MUSIC], truth: scene.truth}}
  beam: {type: SpectrumSink, inputs: {data: covariance, estimates: [Capon], truth: scene.truth}}
  horizontal:
    type: SpectrumSink
    inputs: {data: decoupled.horizontal, estimates: [root-MUSIC], truth: scene.truth}

trials: 1
seed: 1
