"""Messages in, requests to REAPER, feedback out. The server never renders, so it stays quick."""

import itertools
import math
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from takesmith.bridge.osc import packets
from takesmith.bridge.osc.choices import Choices
from takesmith.bridge.osc.controls import Control
from takesmith.bridge.osc.exchange import ENDED, Exchange, Reply, Request
from takesmith.bridge.osc.packets import PREFIX
from takesmith.bridge.osc.surfaces import Peer, Surfaces
from takesmith.bridge.presets import preset_files
from takesmith.bridge.text import explained, one_line
from takesmith.errors import TakesmithError, suggestion
from takesmith.parameters import to_number

JOBS = ("render", "stems", "preview")
BUTTONS = (*JOBS, "cancel", "state")
OUTPUTS = ("status", "progress", "message", "result", "error", "chain", "presets")
MOST_RESULTS = 100
_BUSY_TICK_S, _IDLE_TICK_S = 0.005, 0.1
_CONTROLS_A_TICK = 6  # the whole state at once would overflow a surface's buffer
_ERRORS_A_SECOND = 20
# Our own feedback, should a surface repeat it, and TouchOSC's word that a control is touched.
_IGNORED_ENDS = ("label", "z")


class Server:
    def __init__(self, surfaces: Surfaces, exchange: Exchange, allowed: Sequence[Path]) -> None:
        self._surfaces, self._exchange, self._allowed = surfaces, exchange, allowed
        self._choices = Choices()
        self._job: Request | None = None
        self._asides: dict[str, Request] = {}  # by action: a cancel, and a replaced preview
        self._shown = Reply("idle")
        self._unsent: dict[str, Control] = {}
        self._errors = (0, 0)  # the present second, and how many it has had

    def run(self) -> None:
        """Until the exchange holds a `stop` file."""
        last_tick = -math.inf
        try:
            while True:
                busy = self._job or self._asides or self._unsent
                wait_s = last_tick + (_BUSY_TICK_S if busy else _IDLE_TICK_S) - time.monotonic()
                if wait_s > 0:
                    if received := self._surfaces.receive(wait_s):
                        self._take(*received)
                elif self._exchange.stop_requested():
                    return
                else:
                    self._tick()
                    last_tick = time.monotonic()
        finally:
            for request in filter(None, (self._job, *self._asides.values())):
                self._exchange.withdraw(request)
            self._send("status", "stopped")

    def _take(self, packet: bytes, sender: Peer) -> None:
        for address, arguments in packets.decode(packet):
            address = address.lower()
            name = address.removeprefix(f"{PREFIX}/")
            if name == address or name in OUTPUTS or name.rpartition("/")[2] in _IGNORED_ENDS:
                continue
            self._surfaces.greet(sender, stays=name == "state")
            try:
                self._obey(name, arguments)
            except Exception as error:  # no message may stop the server
                if self._may_complain():
                    self._send("error", one_line(explained(error)))

    def _obey(self, name: str, arguments: tuple[Any, ...]) -> None:
        address = f"{PREFIX}/{name}"
        control = self._choices.control(address.removesuffix("/fader"))
        if control and (control.address == address or control.has_fader):
            self._set(control, arguments, by_fader=control.address != address)
        elif name == "preset":
            self._choose(arguments)
        elif name not in BUTTONS:
            if self._may_complain():  # a suggestion is too slow to make for a flood
                known = [*(f"{PREFIX}/{n}" for n in (*BUTTONS, "preset")), *self._choices.controls]
                hint = suggestion(address[:80], known)
                hint = hint if hint.startswith("did") else f"{PREFIX}/state lists them"
                self._send("error", one_line(f"there is no address {address[:80]}; {hint}"))
        elif _pressed(arguments):
            self._press(name)

    def _set(self, control: Control, arguments: tuple[Any, ...], *, by_fader: bool) -> None:
        """Without an argument it is a question. A refused value puts the control back."""
        try:
            if arguments and by_fader:
                self._choices.change(control, control.from_fader(arguments[0]))
            elif arguments:
                self._choices.change(control, control.from_arguments(arguments, self._allowed))
            if arguments:
                self._unsent |= self._choices.moved_by(control)
        finally:
            self._send_control(control)
        if arguments and not self._choices.reaches(control) and self._may_complain():
            self._say_unused(control)

    def _say_unused(self, control: Control) -> None:
        if self._choices.reaches(control, stems=True):
            self._send("message", f"{control.address} acts only with {PREFIX}/stems")
            return
        other, preset = self._choices.same_name(control), self._choices.preset.name
        hint = f"use {other.address}" if other else f"choose one that runs {control.processor}"
        self._send("error", f"{control.address} has no effect in the preset {preset}; {hint}")

    def _choose(self, arguments: tuple[Any, ...]) -> None:
        try:
            if arguments and _pressed(arguments[1:]):
                self._choices.choose(str(arguments[0])[:80])
                self._unsent |= self._choices.controls
        finally:
            self._send_preset()

    def _press(self, button: str) -> None:
        if button == "state":
            self._send("presets", *preset_files())
            self._send_preset()
            self._send("status", self._shown.state)
            self._send("progress", self._shown.progress)
            self._unsent |= self._choices.controls
        elif button == "cancel":
            self._cancel()
        else:
            self._start(button)

    def _start(self, action: str) -> None:
        earlier = self._job
        if earlier and (earlier.action, earlier.reply.state) != ("preview", "running"):
            # Queued, it would run on whatever is selected by then.
            raise TakesmithError(f"a job is running; wait for it, or send {PREFIX}/cancel")
        settings = self._choices.settings(stems=action == "stems")
        self._job = self._exchange.send(action, self._choices.preset.name, settings)
        if earlier:
            self._asides["preview"] = earlier
        self._show(Reply())

    def _cancel(self) -> None:
        if self._job and self._exchange.withdraw(self._job):
            self._job = None
            self._show(Reply("cancelled"))
        elif "cancel" not in self._asides:
            self._asides["cancel"] = self._exchange.send("cancel", self._choices.preset.name, {})

    def _tick(self) -> None:
        if self._job:
            reply = self._exchange.follow(self._job)
            self._job = None if reply.state in ENDED else self._job
            self._show(reply)
        for action, request in list(self._asides.items()):
            reply = self._exchange.follow(request)
            if reply.state in ENDED:
                del self._asides[action]
            if reply.state == "failed":
                self._send("error", reply.message)
        for address in list(itertools.islice(self._unsent, _CONTROLS_A_TICK)):
            self._send_control(self._unsent.pop(address))

    def _show(self, reply: Reply) -> None:
        """Send what has changed. The status goes last, so a script can stop listening at it."""
        before, self._shown = self._shown, reply
        if reply.progress != before.progress or reply.state == "waiting" != before.state:
            self._send("progress", reply.progress)
        if reply.message != before.message:
            self._send("message", reply.message)
        if reply.state in ENDED:
            for file in reply.files[:MOST_RESULTS]:
                self._send("result", file)
        if reply.state == "failed":
            self._send("error", reply.message)
        if reply.state != before.state:
            self._send("status", reply.state)

    def _send_preset(self) -> None:
        self._send("preset", self._choices.preset.name)
        self._send("chain", self._choices.chain())

    def _send_control(self, control: Control) -> None:
        value = self._choices.value(control)
        self._surfaces.send(control.address, control.argument(value))
        if control.has_fader:
            self._surfaces.send(f"{control.address}/fader", control.fader(value))
        self._surfaces.send(f"{control.address}/label", control.label(value))

    def _send(self, name: str, *arguments: str | float) -> None:
        self._surfaces.send(f"{PREFIX}/{name}", *arguments)

    def _may_complain(self) -> bool:
        now, (second, count) = int(time.monotonic()), self._errors
        self._errors = (now, count + 1 if second == now else 1)
        return self._errors[1] <= _ERRORS_A_SECOND


def _pressed(arguments: tuple[Any, ...]) -> bool:
    """A button sends nothing or 1 when it is pressed, and perhaps 0 when it is released."""
    value = arguments[0] if arguments else True
    number = float(value) if isinstance(value, bool) else to_number(value)
    if math.isnan(number):
        raise TakesmithError(f"a button sends 1 or nothing, not {repr(value)[:60]}")
    return number != 0
