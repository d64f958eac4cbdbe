"""What a block is built on. It knows nothing of angles, graphs or runs."""
