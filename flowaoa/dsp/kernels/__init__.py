"""Small batched operations that know nothing of arrays."""
