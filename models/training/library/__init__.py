"""The library of sounds that the recipes learn from: one folder of WAV files a role."""
