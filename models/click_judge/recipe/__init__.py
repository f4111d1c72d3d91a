"""The recipe of the network that tells clicks from music."""
