"""The two mixes of a pair of channels that are denoised in place of left and right."""

import numpy as np

_SILENT = 1e-7  # of the stronger axis's power


def principal_axes(covariance: np.ndarray) -> np.ndarray:
    """(axes, channels) unit vectors, the strongest first, without any that carries no sound.

    A panned source lies on one axis, so it keeps its place whatever the gains.
    """
    energies, directions = np.linalg.eigh(covariance)
    return directions.T[energies > _SILENT * energies[-1]][::-1].astype(np.float32)
