"""Tells speech, singing and other music apart, over time."""
