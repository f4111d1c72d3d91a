"""Fits one waveform that repeats, such as hum or a whine, through drifts, swells and cuts."""
