"""The noise, and how many signals stand above it."""
