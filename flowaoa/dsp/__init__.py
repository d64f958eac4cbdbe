"""The mathematics: pure NumPy functions over a leading axis of frames. Lengths are wavelengths.

In shapes, F is frames, S sensors, L snapshots, P sources, K eigenvectors and G samples of a scan.
A direction is a *point* of a domain, with C coordinates, and D dimensions to move in.
"""
