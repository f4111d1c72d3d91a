"""Choosing the pitch that each note should have."""
