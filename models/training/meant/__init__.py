"""Made-up sounds that are meant, though they look like damage. All are at 44.1 kHz."""
