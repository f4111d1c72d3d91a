"""Wow and flutter: measuring the speed through time, and undoing it."""
