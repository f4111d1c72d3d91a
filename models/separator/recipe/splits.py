"""Splits the library's finished music with a separator of this recipe, for it to learn from.

Only the surest parts are kept. Remixed at random, they teach what real drums, bass and guitars on
records sound like, which the library's rendered tracks cannot.
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from takesmith.dsp.stft import Stft, power
from takesmith.errors import TakesmithError
from takesmith.models.separator import bands
from takesmith.models.separator.inference import MaskEstimator, band_of_bins
from takesmith.models.training.corpus import SAMPLE_RATE, Audio, held_out, load, recordings
from takesmith.models.training.library.recording import Recording
from takesmith.models.training.run import plain_errors

_FRAMES = 12 * SAMPLE_RATE
_EXCERPTS = 3  # of each piece
# A part is kept if it has this share of the mix, and its mask is this near one where it sounds.
_LEAST_SHARE, _LEAST_PURITY = 0.06, 0.72
_MOST_VOICE = 0.1  # less is taken for an instrument; more may be a real singer


def sure_parts(estimator: MaskEstimator, pair: Audio) -> Iterator[tuple[str, Audio]]:
    stft, (left, right) = Stft(bands.FFT_SIZE, bands.HOP), pair
    spectrum = stft.forward(np.stack([left + right, left - right]))
    vocals, drums, bass, other = estimator.masks(spectrum).take(band_of_bins(stft.bins), -1)
    mix = power(spectrum)
    if not mix.any() or (vocals**2 * mix).sum() > _MOST_VOICE * mix.sum():
        return
    for stem, mask in (("drums", drums), ("bass", bass), ("other", other + vocals)):
        own = mask**2 * mix
        if own.sum() > _LEAST_SHARE * mix.sum() and (own * mask).sum() > _LEAST_PURITY * own.sum():
            # What a mask lets through of the other parts lies where it is unsure.
            mid, side = stft.inverse(spectrum * mask**2 / (mask**2 + (1 - mask) ** 2), len(left))
            yield stem, np.stack([mid + side, mid - side])


def split(library: Path, estimator: MaskEstimator) -> Iterator[Recording]:
    for path in recordings(library / "backing") + recordings(library / "metal"):
        if held_out(path):
            continue
        audio = load(path, SAMPLE_RATE)[[0, -1]]
        count = min(_EXCERPTS, audio.shape[1] // _FRAMES)
        for index, start in enumerate(np.linspace(0, audio.shape[1] - _FRAMES, count).astype(int)):
            for stem, part in sure_parts(estimator, audio[:, start : start + _FRAMES]):
                yield Recording(f"split-{stem}", f"{path.parent.name}-{path.stem}-{index}", part)


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("library", type=Path)
    parser.add_argument("--model", type=Path, help="in place of the bundled separator")
    options = parser.parse_args(words)
    estimator = MaskEstimator(options.model)
    if estimator.stems != bands.STEMS:
        raise TakesmithError("this model does not tell bass from other; train it on first")
    for earlier in options.library.glob("split-*/*.wav"):
        earlier.unlink()
    for recording in split(options.library, estimator):
        recording.save(options.library)
    for folder in sorted(options.library.glob("split-*")):
        print(f"{folder.name}: {len(recordings(folder))} parts")


if __name__ == "__main__":
    main()
