"""Broadband noise: hiss, surface noise and surroundings."""
