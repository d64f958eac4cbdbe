version: 1
name: Bluetooth direction finding indoors, 40 links
description: Measured by Yi Jin. Multipath is strong, and there is no calibration.

blocks:
  capture:
    type: RecordingSource
    path: ../../../shared/data/ble4x4/links.npy
    array: {type: ura, shape: [4, 4], spacing: 0.036, unit: m, carrier_hz: 2.44e9}
    channels: row_by_row
    conjugate: true
  truth: {type: TruthSource, inputs: capture, path: ../../../shared/data/ble4x4/truth.csv}
  covariance: {type: CovarianceEstimator, inputs: capture}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 1}

  De-ESPRIT: {type: DeEsprit, inputs: subspace}
  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  Beam scan: {type: BeamScan, inputs: covariance}
  AutoEstimator: {type: AutoEstimator, inputs: covariance, sources: 1}
  AutoEstimator, counting: {type: AutoEstimator, inputs: covariance}

  rmse:
    type: RMSESink
    error: great_circle
    strongest: true
    inputs:
      truth: truth
      estimates: [De-ESPRIT, De-RMUSIC, Beam scan, AutoEstimator, "AutoEstimator, counting"]
