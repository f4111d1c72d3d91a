"""The network that finds where a tape lifted off the head, and how much was lost."""
