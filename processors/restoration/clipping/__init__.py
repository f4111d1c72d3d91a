"""Clipped peaks."""
