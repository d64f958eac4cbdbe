version: 1
name: Three sources in the sky, on 48 scattered antennas
description: Measured by ASTRON at LOFAR station RS509. The sources are Cas A, Cyg A and the Sun.

blocks:
  station:
    type: CovarianceSource
    path: ../../../shared/data/lofar48/20170621_072634_sb350_xst.dat
    array: {type: custom, positions: ../../../shared/data/lofar48/positions.csv, carrier_hz: 68359375}
    snapshots: 195312
    polarisations: 2
    calibration: {gains: ../../../shared/data/lofar48/gains.csv}
  truth: {type: TruthSource, inputs: station, path: ../../../shared/data/lofar48/truth.csv}
  Beam scan: {type: BeamScan, inputs: station, sources: 3}
  AutoEstimator: {type: AutoEstimator, inputs: station, sources: 3}
  Auto counting: {type: AutoEstimator, inputs: station}
  CovarianceFit: {type: CovarianceFit, inputs: station, sources: 3}
  rmse:
    type: RMSESink
    inputs: {truth: truth, estimates: [Beam scan, AutoEstimator, Auto counting, CovarianceFit]}
  sky: {type: SpectrumSink, inputs: {data: station, estimates: [AutoEstimator], truth: truth}}
