"""Splitting a mix into stems."""
