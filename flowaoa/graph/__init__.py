"""From YAML to a validated NetworkX graph, with located errors. It knows nothing of angles."""
