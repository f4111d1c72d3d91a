"""A voice in a room."""
