"""Weighted subspace fitting, and the bound that it attains."""
