"""OSC datagrams, through python-osc, with the checks that an open port needs."""

import re
from collections.abc import Iterator
from typing import Any

from pythonosc import osc_message
from pythonosc.osc_message_builder import OscMessageBuilder
from pythonosc.parsing import osc_types

Message = tuple[str, tuple[Any, ...]]  # the address and the arguments

PREFIX = "/takesmith"
MAX_PACKET_BYTES = 16_384
MAX_MESSAGE_BYTES = 2048
MAX_NESTING = 4
_BUNDLE, _BUNDLE_HEAD_BYTES = b"#bundle\0", 16
_LONGEST_TEXT = 1024  # so that a reply fits one Ethernet frame
_TYPES = re.compile(r"(,[ihfdsSTFNI]*)?")


def decode(packet: bytes, depth: int = 0) -> Iterator[Message]:
    """The well-formed messages in a packet. A bundle's time tag is ignored."""
    if not packet.startswith(_BUNDLE):
        if len(packet) <= MAX_MESSAGE_BYTES and (message := _message(packet)):
            yield message
        return
    # python-osc's own bundle reader never returns from an element of negative size.
    position = _BUNDLE_HEAD_BYTES
    while depth < MAX_NESTING and (size := int.from_bytes(packet[position : position + 4])):
        position += 4 + size
        if position <= len(packet):
            yield from decode(packet[position - size : position], depth + 1)


def encode(address: str, *arguments: str | int | float) -> bytes:
    builder = OscMessageBuilder(address)
    for argument in arguments:
        if isinstance(argument, str):
            raw = argument.replace("\0", " ").encode("utf-8", "replace")
            argument = raw[:_LONGEST_TEXT].decode(errors="ignore")
        builder.add_arg(argument)
    return builder.build().dgram


def _message(packet: bytes) -> Message | None:
    try:
        address, start = osc_types.get_string(packet, 0)
        types, end = osc_types.get_string(packet, start) if packet[start:] else ("", start)
        if not _TYPES.fullmatch(types):
            return None
        # python-osc knows neither symbols, which are strings, nor impulses, which are empty.
        known = types.replace("S", "s").replace("I", "").replace("N", "") or ","
        plain = packet[:start] + osc_types.write_string(known) + packet[end:]
        values = osc_message.OscMessage(plain).params
    except (osc_types.ParseError, osc_message.ParseError, UnicodeDecodeError):
        return None
    # A 32-bit float has seven digits, and 0.1 must not arrive as 0.10000000149.
    return address, tuple(float(f"{v:.7g}") if isinstance(v, float) else v for v in values)
