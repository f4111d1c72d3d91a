"""Tells damage from what is meant."""
