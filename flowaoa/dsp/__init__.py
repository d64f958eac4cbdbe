"""The mathematics: pure NumPy functions over a leading axis of frames.

Directions here are *axis frequencies*, the direction cosines along the array's two axes. They
equal (u, v) unless the array is skewed. Positions are in wavelengths.
"""
