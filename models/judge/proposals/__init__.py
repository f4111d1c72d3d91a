"""Signal code that finds what may be damage, and measures it. It decides nothing."""
