"""The block library. flowaoa finds these through the `flowaoa.blocks` entry point."""
