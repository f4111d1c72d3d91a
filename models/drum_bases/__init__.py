"""Spectra of single drum hits, for the NMF stage of the five-stage separator."""
