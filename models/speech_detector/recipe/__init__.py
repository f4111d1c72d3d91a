"""How the speech detector is trained."""
