"""Runs pipelines: batches, workers and checkpoints. It knows nothing of angles."""
