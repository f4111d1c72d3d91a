"""Linear prediction and the network's masks, which take out different parts of a room."""

import numpy as np

from takesmith.dsp.wpe import predicted_tail
from takesmith.models.denoiser.floors import Floors
from takesmith.models.denoiser.grid import Grid
from takesmith.models.denoiser.inference import Cleaned, NoiseNetwork
from takesmith.source import Audio


class RoomCleaner:
    """Prediction cancels reverberation under the voice, which no mask can. Masks do the rest."""

    def __init__(self, network: NoiseNetwork) -> None:
        self._network, self.layout, self.task = network, network.layout, network.task

    def clean(
        self, grid: Grid, axes: Audio, floors: list[Floors], *, told: bool, least_gain: float
    ) -> Cleaned:
        guide = self._network.rough(grid, axes[0], floors[0])
        drier = axes - np.float32(1 - least_gain) * predicted_tail(axes, guide, grid.sample_rate)
        return self._network.clean(grid, drier, floors, told=told, least_gain=least_gain)
