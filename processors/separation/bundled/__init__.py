"""Separation by the network that ships with Takesmith."""
