version: 1
name: De-ESPRIT
description: Khatri-Rao decoupling, ESPRIT on each axis, then pairing. For uniform arrays.
inputs: [subspace]
variables: {total_least_squares: false}

blocks:
  decoupled: {type: KhatriRaoDecoupler, inputs: subspace}
  horizontal: &one_axis
    type: OneDEstimator
    inputs: decoupled.horizontal
    method: esprit
    total_least_squares: $total_least_squares
  vertical: {<<: *one_axis, inputs: decoupled.vertical}
  paired:
    type: PairingBlock
    inputs: {horizontal: horizontal, vertical: vertical, subspace: subspace}

outputs: {directions: paired}
