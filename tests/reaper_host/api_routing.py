"""Sends, hardware outputs and track envelopes."""

from .calls import api, at
from .model import Envelope, HostError, Send, Track


def _sends(track, category):
    if category < 0:
        raise HostError("receives are not simulated")
    return [send for send in track.sends if (send.destination is None) == (category > 0)]


def _send(track, category, index, key):
    send = at(_sends(track, category), index)
    if not send or not (key in send.values or (key == "P_DESTTRACK" and send.destination)):
        raise HostError(f"there is no send {index} with the key {key}")
    return send


@api
def GetTrackNumSends(_, track: Track, category: int) -> int:
    return len(_sends(track, category))


@api
def CreateTrackSend(_, track: Track, destination: Track | None) -> int:
    track.sends.append(Send(destination))
    return len(_sends(track, int(destination is None))) - 1


@api
def GetTrackSendInfo_Value(_, track: Track, category: int, index: int, key: str) -> float:
    """Whatever the signature says, Lua gets P_DESTTRACK as a track."""
    send = _send(track, category, index, key)
    return send.destination if key == "P_DESTTRACK" else float(send.values[key])


@api
def SetTrackSendInfo_Value(
    _, track: Track, category: int, index: int, key: str, value: float
) -> bool:
    _send(track, category, index, key).values[key] = value
    return True


@api
def CountTrackEnvelopes(_, track: Track) -> int:
    return len(track.envelopes)


@api
def GetTrackEnvelope(_, track: Track, index: int) -> Envelope:
    return at(track.envelopes, index)


@api
def CountEnvelopePoints(_, envelope: Envelope) -> int:
    return len(envelope.points)


@api
def CountAutomationItems(_, _envelope: Envelope) -> int:
    return 0
