"""The least that a spectral method can cost: start, read, one FFT round trip, write."""

import sys
from pathlib import Path

import soundfile

from takesmith.bridge.audio import open_audio
from takesmith.dsp.stft import Stft
from takesmith.source import Audio
from takesmith.task import Plan, Task


def main(source: str, target: str) -> None:
    stft = Stft(2048, 512)

    def round_trip(block: Audio, start: int) -> Audio:
        return stft.inverse(stft.forward(block), block.shape[1])

    plan = Plan(round_trip, context=stft.size, align=stft.hop, block=1 << 16)
    with (
        open_audio(Path(source), scratch=Path(target).parent) as audio,
        soundfile.SoundFile(target, "w", int(audio.sample_rate), audio.channels, "FLOAT") as file,
    ):
        for block in Task().render(plan, audio):
            file.write(block.T)


if __name__ == "__main__":
    main(*sys.argv[1:])
