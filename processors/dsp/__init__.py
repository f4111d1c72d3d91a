"""Signal processing that several algorithms share."""
