"""Numbers and strings that are read and written by key."""

from .calls import api
from .model import (
    ITEM_STRINGS,
    READ_ONLY,
    TAKE_STRINGS,
    TRACK_STRINGS,
    HostError,
    Item,
    Take,
    Track,
)


def _get(owner, key):
    if key not in owner.values:
        raise HostError(f"{owner.kind} has no key {key}")
    return float(owner.values[key])


def _set(owner, key, value):
    _get(owner, key)
    if key in READ_ONLY:
        raise HostError(f"{key} is read-only")
    owner.values[key] = value
    return True


def _string(owner, known, key, text, write):
    if ("P_EXT:xyz" if key.startswith("P_EXT:") else key) not in known:
        raise HostError(f"{owner.kind} has no string {key}")
    if write:
        owner.strings[key] = text
    return key in owner.strings, owner.strings.get(key, "")


@api
def GetMediaItemInfo_Value(_, item: Item, key: str) -> float:
    return _get(item, key)


@api
def SetMediaItemInfo_Value(_, item: Item, key: str, value: float) -> bool:
    return _set(item, key, value)


@api
def GetMediaItemTakeInfo_Value(_, take: Take, key: str) -> float:
    return _get(take, key)


@api
def SetMediaItemTakeInfo_Value(_, take: Take, key: str, value: float) -> bool:
    return _set(take, key, value)


@api
def GetMediaTrackInfo_Value(_, track: Track, key: str) -> float:
    return track.project.tracks.index(track) + 1.0 if key == "IP_TRACKNUMBER" else _get(track, key)


@api
def SetMediaTrackInfo_Value(_, track: Track, key: str, value: float) -> bool:
    return _set(track, key, value)


@api
def GetSetMediaItemInfo_String(_, item: Item, key: str, text: str, write: bool) -> tuple[bool, str]:
    return _string(item, ITEM_STRINGS, key, text, write)


@api
def GetSetMediaItemTakeInfo_String(
    _, take: Take, key: str, text: str, write: bool
) -> tuple[bool, str]:
    return _string(take, TAKE_STRINGS, key, text, write)


@api
def GetSetMediaTrackInfo_String(
    _, track: Track, key: str, text: str, write: bool
) -> tuple[bool, str]:
    return _string(track, TRACK_STRINGS, key, text, write)
