"""A close voice, and its doubles."""
