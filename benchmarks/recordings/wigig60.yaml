version: 1
name: A 60 GHz array at 900 known directions
description: Measured by Song, Ge, Qiu and Zhang, "2ACE", MobiHoc 2023.

blocks:
  capture: &capture
    type: RecordingSource
    path: ../../../shared/data/wigig60/sweep.npy
    axes: [frames, channels, snapshots]
    array: {type: ura, shape: [6, 4], spacing: 0.58}
    channels: [18,19,27,24, 16,17,26,28, 22,20,25,31, 6,4,8,15, 0,1,10,12, 2,3,11,9]
    conjugate: true
    calibration: {reference: ../../../shared/data/wigig60/broadside.npy, direction: {uv: [0, 0]}}
  whole:  # the 6×6 grid has no corners
    <<: *capture
    array: {type: ura, shape: [6, 6], spacing: 0.58}
    channels: [-1,18,19,27,24,-1, 23,16,17,26,28,30, 21,22,20,25,31,29,
               5,6,4,8,15,13, 7,0,1,10,12,14, -1,2,3,11,9,-1]
  truth: {type: TruthSource, inputs: capture, path: ../../../shared/data/wigig60/truth.csv}
  covariance: {type: CovarianceEstimator, inputs: capture}
  whole_covariance: {type: CovarianceEstimator, inputs: whole}
  subspace: {type: SubspaceSplitter, inputs: covariance, sources: 1}

  De-ESPRIT: {type: DeEsprit, inputs: subspace}
  De-RMUSIC: {type: DeRootMusic, inputs: subspace}
  AutoEstimator: {type: AutoEstimator, inputs: covariance, sources: 1}
  AutoEstimator, 32 sensors: {type: AutoEstimator, inputs: whole_covariance, sources: 1}

  rmse:
    type: RMSESink
    error: great_circle
    inputs:
      truth: truth
      estimates: [De-ESPRIT, De-RMUSIC, AutoEstimator, "AutoEstimator, 32 sensors"]
