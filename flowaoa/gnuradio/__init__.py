"""flowaoa inside GNU Radio: the block, its Companion definition and an example."""
