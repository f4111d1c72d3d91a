"""Training recipes. They need torch, and nothing imports them at run time."""
