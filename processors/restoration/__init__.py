"""Removal of noise, clicks, hum and clipping."""
