"""Random scenes and their snapshots. Each trial draws from a generator of its own."""
