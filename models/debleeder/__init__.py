"""The network with which Debleed tells a microphone's own source from the others'."""
