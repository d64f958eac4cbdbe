version: 1
name: Directions from a ZMQ sink of GNU Radio
description: Run it with --jsonl, and end it with Ctrl-C.

blocks:
  stream:
    type: ZmqSource
    address: tcp://127.0.0.1:5555
    array: {type: ura, shape: [2, 2], spacing: 0.5}
    snapshots: 1024
  covariance: {type: CovarianceEstimator, inputs: stream, forgetting: 0.5}
  estimates: {type: AutoEstimator, inputs: covariance}
  directions: {type: AngleSink, inputs: estimates}
