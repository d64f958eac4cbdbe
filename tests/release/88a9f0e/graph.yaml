version: 1
name: Made with release 88a9f0e
variables: {snr_db: 5}
blocks:
  scene:
    type: SnapshotSource
    array: {type: ura, shape: [6, 5], spacing: [0.5, 0.45], skew_deg: 10}
    sources: [{azel: [21.3, -13.1]}, {cone: [118.2, 61.7], power_db: -3}]
    snr_db: $snr_db
    phase_error_deg: 1
  covariance: {type: CovarianceEstimator, inputs: scene.snapshots}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 2}
  esprit: {type: DeEsprit, inputs: subspace}
  music: {type: Music2D, inputs: subspace, step_deg: 1, fine_step_deg: 0.05}
  auto: {type: AutoEstimator, inputs: covariance, sources: 2}
  step: {type: PhaseStep, inputs: subspace}
  beam: {type: CoarseBeam, inputs: covariance}
  two: {type: AutoOfTwo, inputs: covariance}
  first: {type: Strongest, inputs: two}
  mirrored: {type: Mirror, inputs: first}
  rmse:
    type: RMSESink
    inputs: {truth: scene.truth, estimates: [esprit, music, auto, step, beam]}
  arcs:
    type: RMSESink
    error: great_circle
    inputs: {truth: scene.truth, estimates: [auto]}
  angles: {type: AngleSink, inputs: mirrored}
  spectrum: {type: SpectrumSink, inputs: {data: subspace, estimates: [music]}, points: 16}
sweep: {snr_db: [0, 10]}
batch: 2
trials: 4
seed: 3
