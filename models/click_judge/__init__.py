"""Candidates for clicks, and the network that judges them. README.md is its card."""
