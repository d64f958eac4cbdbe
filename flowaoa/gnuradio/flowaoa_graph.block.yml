id: flowaoa_graph
label: flowaoa Graph
category: '[flowaoa]'

parameters:
- id: graph
  label: Graph file
  dtype: file_open
- id: channels
  label: Channels
  dtype: int
  default: 4
- id: overrides
  label: Overrides
  dtype: raw
  default: '{}'

inputs:
- domain: stream
  dtype: complex
  multiplicity: ${channels}

outputs:
- domain: message
  id: directions
  optional: true

asserts:
- ${channels >= 2}

templates:
  imports: from flowaoa.gnuradio.block import GraphBlock
  make: GraphBlock(${graph}, ${channels}, ${overrides})

documentation: |-
  Runs a flowaoa graph on one complex stream for each channel of its SnapshotInput.

  Each frame gives a dict with frame, output, and a vector each of u, v, azimuth_deg,
  elevation_deg, bearing_deg, cone_h_deg, cone_v_deg, fit and power_db:
  an entry for each source.

file_format: 1
