version: 1
name: De-RMUSIC
description: Khatri-Rao decoupling, root-MUSIC on each axis, then pairing. For uniform arrays.
inputs: [subspace]

blocks:
  decoupled: {type: KhatriRaoDecoupler, inputs: subspace}
  horizontal: &one_axis
    type: OneDEstimator
    inputs: decoupled.horizontal
    method: root_music
  vertical: {<<: *one_axis, inputs: decoupled.vertical}
  paired:
    type: PairingBlock
    inputs: {horizontal: horizontal, vertical: vertical, subspace: subspace}

outputs: {directions: paired}
