"""Recordings, live streams, and the files that go with them."""
