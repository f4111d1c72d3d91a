"""What the voice labeller learns from, and its network."""
