"""Putting chords in tune."""
