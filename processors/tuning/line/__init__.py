"""A single line: its pitch, its notes, and the correction that it needs."""
