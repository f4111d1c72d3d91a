"""Control from an OSC surface."""
