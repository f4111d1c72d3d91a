"""Processors that work on several microphones at once, and what they share."""
