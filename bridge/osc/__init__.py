"""Control from an OSC surface. See docs/osc.md."""
