"""Items, takes, their markers and their MIDI."""

from . import chunks
from .calls import api, at
from .model import TICKS_PER_BEAT, Fx, HostError, Item, Note, Project, Source, Take, Track


@api
def AddMediaItemToTrack(_, track: Track) -> Item:
    track.items.append(Item(track))
    return track.items[-1]


@api
def SplitMediaItem(_, item: Item, time: float) -> Item:
    return item.split(time)


@api
def GetMediaItem_Track(_, item: Item) -> Track:
    return item.track


@api
def GetItemStateChunk(_, item: Item, _text: str, _undo: bool) -> tuple[bool, str]:
    return True, chunks.write(item)


@api
def SetItemStateChunk(_, item: Item, text: str, _undo: bool) -> bool:
    chunks.read(item, text)
    return True


@api
def AddTakeToMediaItem(_, item: Item) -> Take:
    item.takes.append(Take(item))
    return item.takes[-1]


@api
def CountTakes(_, item: Item) -> int:
    return len(item.takes)


@api
def GetTake(_, item: Item, index: int) -> Take:
    return at(item.takes, index)


@api
def GetActiveTake(_, item: Item) -> Take:
    return item.active


@api
def SetActiveTake(_, take: Take):
    take.item.values["I_CURTAKE"] = float(take.item.takes.index(take))


@api
def GetMediaItemTake_Item(_, take: Take) -> Item:
    return take.item


@api
def GetMediaItemTakeByGUID(_, project: Project, guid: str) -> Take:
    takes = (take for item in project.items for take in item.children())
    return next((take for take in takes if take.strings["GUID"] == guid), None)


@api
def GetTakeNumStretchMarkers(_, take: Take) -> int:
    return len(take.stretch)


@api
def GetTakeStretchMarker(_, take: Take, index: int) -> tuple[int, float, float]:
    return index, *map(float, take.stretch[index][:2])


@api
def GetTakeStretchMarkerSlope(_, take: Take, index: int) -> float:
    return float(take.stretch[index][2])


@api
def SetTakeStretchMarker(
    _, take: Take, index: int, position: float, source: float | None = None
) -> int:
    if index != -1 or source is None:
        raise HostError("a stretch marker must be new, and have a source position")
    marker = [position, source, 0.0]
    take.stretch = sorted([*take.stretch, marker])
    return take.stretch.index(marker)


@api
def SetTakeStretchMarkerSlope(_, take: Take, index: int, slope: float) -> bool:
    if index + 1 >= len(take.stretch):  # A slope needs the marker that ends it.
        return False
    take.stretch[index][2] = slope
    return True


@api
def GetNumTakeMarkers(_, take: Take) -> int:
    return len(take.markers)


@api
def GetTakeMarker(_, take: Take, index: int) -> tuple[float, str, int]:
    return *take.markers[index], 0


@api
def SetTakeMarker(
    _, take: Take, index: int, name: str, source: float | None = None, _colour: int | None = None
) -> int:
    marker = [source, name]
    if index == -1:
        take.markers.append(marker)
    else:
        take.markers[index] = marker
    take.markers.sort()
    return take.markers.index(marker)


@api
def DeleteTakeMarker(_, take: Take, index: int) -> bool:
    del take.markers[index]
    return True


@api
def TakeFX_AddByName(_, take: Take, _name: str, _instantiate: int) -> int:
    take.fx.append(Fx(1.0))
    return len(take.fx) - 1


@api
def TakeFX_GetCount(_, take: Take) -> int:
    return len(take.fx)


@api
def TakeIsMIDI(_, take: Take) -> bool:
    return take.source.type == "MIDI"


@api
def CreateNewMIDIItemInProj(
    _, track: Track, start: float, end: float, _beats: bool | None = None
) -> Item:
    item = AddMediaItemToTrack(_, track)
    item.values.update(D_POSITION=start, D_LENGTH=end - start)
    item.takes.append(Take(item, Source("MIDI", length=(end - start) * track.project.bpm / 60)))
    return item


@api
def MIDI_CountEvts(_, take: Take) -> tuple[int, int, int, int]:
    return len(take.source.notes), len(take.source.notes), 0, 0


@api
def MIDI_GetNote(_, take: Take, index: int) -> tuple[bool, bool, bool, float, float, int, int, int]:
    note = at(take.source.notes, index)
    return True, False, bool(note.muted), note.start, note.end, note.channel, note.pitch, 96


@api
def MIDI_InsertNote(
    _,
    take: Take,
    _selected: bool,
    muted: bool,
    start: float,
    end: float,
    channel: int,
    pitch: int,
    _velocity: int,
    _unsorted: bool | None = None,
) -> bool:
    if not (0 <= pitch < 128 and start < end):
        raise HostError(f"no such MIDI note: pitch {pitch} from {start} to {end}")
    take.source.notes.append(Note(start, end, pitch, channel, muted))
    return True


@api
def MIDI_Sort(_, take: Take):
    take.source.notes.sort()


def _ticks_per_second(take):
    return TICKS_PER_BEAT * take.item.track.project.bpm / 60


@api
def MIDI_GetProjTimeFromPPQPos(_, take: Take, ticks: float) -> float:
    into = ticks / _ticks_per_second(take) - take.values["D_STARTOFFS"]
    return take.item.values["D_POSITION"] + into / take.values["D_PLAYRATE"]


@api
def MIDI_GetPPQPosFromProjTime(_, take: Take, time: float) -> float:
    into = (time - take.item.values["D_POSITION"]) * take.values["D_PLAYRATE"]
    return (into + take.values["D_STARTOFFS"]) * _ticks_per_second(take)


@api
def MIDI_GetPPQPosFromProjQN(_, take: Take, beats: float) -> float:
    return MIDI_GetPPQPosFromProjTime(_, take, beats * 60 / take.item.track.project.bpm)
