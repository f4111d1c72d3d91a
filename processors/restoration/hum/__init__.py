"""Hum, buzz and other steady tones."""
