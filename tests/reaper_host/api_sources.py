"""Sources, peaks, audio accessors and their buffers."""

from pathlib import Path

import numpy as np

from .calls import api, exported
from .model import HostError, Pointer, Source, Take
from .playback import before_fx, source_audio, source_type

DECODING_COST_S, PEAKS_COST_S = 0.05, 0.002


class Accessor(Pointer):
    kind = "AudioAccessor"

    def __init__(self, take):
        self.take = take


class Array(Pointer):
    kind = "reaper.array"

    def __init__(self, size):
        self.samples = np.zeros(size)


class LuaTable:
    kind = "table"


@api
def PCM_Source_CreateFromFile(script, path: str) -> Source:
    if not Path(path).is_file():
        return None
    script.owned.append(Source(source_type(path), path, attached=False))
    return script.owned[-1]


@api
def PCM_Source_Destroy(script, source: Source):
    if source.attached:
        raise HostError("a source was destroyed while a take uses it")
    script.owned.remove(source)
    source.kill()


@api
def GetMediaItemTake_Source(_, take: Take) -> Source:
    return take.source


@api
def SetMediaItemTake_Source(script, take: Take, source: Source) -> bool:
    if source.attached:
        raise HostError("a source was given to two takes")
    script.owned.remove(source)
    if take.source.type != "EMPTY":
        script.owned.append(take.source)
    take.source.attached, source.attached, take.source = False, True, source
    return True


@api
def GetMediaSourceType(_, source: Source) -> str:
    return source.type


@api
def GetMediaSourceFileName(_, source: Source) -> str:
    return source.file


@api
def GetMediaSourceParent(_, source: Source) -> Source:
    return source.parent


def _unmeasured(script, source):
    host = script.host
    return source.was_offline or host.is_offline(source) or (host.reports_0_hz and source.attached)


@api
def GetMediaSourceSampleRate(script, source: Source) -> int:
    return 0 if _unmeasured(script, source) or source.type == "MIDI" else source_audio(source)[1]


@api
def GetMediaSourceNumChannels(script, source: Source) -> int:
    return 1 if _unmeasured(script, source) else len(source_audio(source)[0])


@api
def GetMediaSourceLength(script, source: Source) -> tuple[float, bool]:
    if source.type == "MIDI":
        return float(source.length), True
    audio, rate = source_audio(source)
    return (audio.shape[1] / rate if rate and not _unmeasured(script, source) else 0.0), False


@api
def PCM_Source_GetSectionInfo(script, source: Source) -> tuple[bool, float, float, bool]:
    length = GetMediaSourceLength(script, source)[0]
    if not source.parent:
        return False, 0.0, length, False
    return True, 0.0 if source.mode & 1 else source.start, length, bool(source.mode & 2)


@api
def PCM_Source_BuildPeaks(script, source: Source, mode: int) -> int:
    steps = script.host.peaks.setdefault(source.file, [])
    steps.append(mode)
    script.host.clock += PEAKS_COST_S
    return int(steps[-3:] != [0, 1, 1] and mode != 2)


@api
def GetPeakFileName(script, file: str) -> str:
    return str(Path(script.host.peaks_folder or Path(file).parent, Path(file).name + ".reapeaks"))


@api
def CreateTakeAudioAccessor(script, take: Take) -> Accessor:
    script.owned.append(Accessor(take))
    return script.owned[-1]


@api
def DestroyAudioAccessor(script, accessor: Accessor):
    script.owned.remove(accessor)
    accessor.kill()


@api
def GetAudioAccessorSamples(
    script, accessor: Accessor, rate: int, channels: int, start: float, frames: int, buffer: Array
) -> int:
    if not accessor.take.alive or len(buffer.samples) < frames * channels:
        raise HostError("the accessor's take is gone, or its buffer is too small")
    script.host.clock += DECODING_COST_S
    times = start + np.arange(frames) / rate
    times = times[times < accessor.take.item.values["D_LENGTH"] - 1e-9]  # The rest stays unwritten.
    audio = before_fx(accessor.take, times) * (not script.host.is_offline(accessor.take.source))
    samples = audio[np.arange(channels) % len(audio)].T.ravel()
    buffer.samples[: len(samples)] = samples
    return 1 if samples.any() else script.host.status_of_silence


@api
def new_array(_, size: int) -> Array:
    return Array(size)


@exported("{reaper.array}")
def clear(array) -> bool:
    array.samples[:] = 0
    return True


@exported("{reaper.array}")
def table(array, offset: int | None = 1, size: int | None = None) -> LuaTable:
    return array.samples[offset - 1 :][:size].tolist()
