"""Brings the microphones of one performance into phase, and recorders onto one clock."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from takesmith.edits import Edits
from takesmith.group import Group, Member, connected
from takesmith.multitrack import clocks
from takesmith.multitrack.guided import Guided, named
from takesmith.multitrack.kinship import kinship
from takesmith.multitrack.phase import Shared, filtered
from takesmith.multitrack.views import Mono
from takesmith.parameters import Flag, Text
from takesmith.source import Audio, Scaled, Source
from takesmith.summary import listing
from takesmith.task import Plan, Task

_WORTH_MOVING = 0.01, 1e-6  # the least gain in the match: of what it lacks, and in all
_MOST_CLOCKS = 8  # a stranger is sought on so many others' clocks


class Align(Guided):
    """Lines microphones up in time, polarity and phase, and puts recorders on one clock.

    With no `guide`, it works out which recordings belong together and which leads. Unrelated tracks
    and separate takes stay exact. Give it a list of arrays, or one array and a guide.

    >>> import numpy as np
    >>> direct = np.random.default_rng(0).normal(0, 0.1, 88200)
    >>> align = Align(guide=direct)
    >>> amp = align(-np.roll(direct, 221), 44100)
    >>> round(align.findings["delay_ms"], 2), align.findings["inverted"]
    (5.01, True)
    """

    common = ("guide", "lead", "polarity", "all_pass", "recorders")
    lead = Text("", help="The track that the others move to, by its name. Otherwise it is chosen.")
    polarity = Flag(True, help="Invert a track where that brings it into phase.")
    all_pass = Flag(True, help="Turn the phase by frequency too, where that clearly gains.")
    recorders = Flag(True, help="Also look for an offset of up to a minute, and for drift.")
    as_edits = Flag(True, help="In REAPER, edit a copy of the take, unless the all-pass is used.")

    def _compare(self, group: Group, task: Task) -> list[Plan]:
        members, found = group.members, kinship(group, task.portion(0.25))
        links = found.shared * found.related
        tracks = [
            _Track(each, replace(each, source=Scaled(Mono(each.source), (-1) ** each.inverted)))
            for each in members
        ]
        named = self._named(members)
        parts = sorted(connected(links > 0), key=lambda part: not named & set(part))
        roots: list[_Track] = []
        for number, part in enumerate(parts):
            work = task.portion(1 / (len(parts) - number))
            done = [n for n in part if n in named] or [self._leader(part, links, tracks, work)]
            if self.recorders and not named & set(done):
                self._seek(tracks[done[0]], roots[:_MOST_CLOCKS], work.portion(0.5))
            roots += [tracks[n] for n in done if n in named or not (named or tracks[n].lead)]
            while rest := [n for n in part if n not in done]:
                near, far = divmod(int(links[np.ix_(done, rest)].argmax()), len(rest))
                lead, track = tracks[done[near]], tracks[rest[far]]
                track.follow(lead)
                self._fit(track, lead, work.portion(1 / len(rest)))
                done.append(rest[far])
        return [self._plan(track, tracks) for track in tracks if not track.member.is_guide]

    def _named(self, members: list[Member]) -> set[int]:
        """Those that stay where they are."""
        leads = named(self.lead, members)
        return {n for n, each in enumerate(members) if each.is_guide or each in leads}

    def _leader(
        self, part: list[int], links: np.ndarray, tracks: list["_Track"], task: Task
    ) -> int:
        """Of several, the one that shares most with the rest. Of two, the first to hear."""
        if len(part) != 2:
            return part[int(np.sqrt(links[part]).sum(axis=1).argmax())]
        first, second = (tracks[n].mono for n in part)
        if self.recorders and clocks.without_drift(first, second) is not second:
            return part[0]
        shared = Shared.of(first.heard_by(second), second.source, task.portion(0.3))
        return part[int(shared.best_delay(may_invert=True, by_arrival=True)[0] < -1e-5)]

    def _seek(self, track: "_Track", roots: list["_Track"], task: Task) -> None:
        """Moves a stranger onto the clock of the first root that it proves to have heard."""
        guesses = [
            (strength, offset_s, root)
            for root in roots
            for strength, offset_s in clocks.offsets(
                root.onsets(task), track.onsets(task), track.mono.start_s - root.mono.start_s
            )
        ]
        for _, offset_s, root in sorted(guesses, key=lambda guess: -guess[0])[:2]:
            moved = replace(track.mono, start_s=track.mono.start_s + offset_s, is_guide=True)
            moved = clocks.without_drift(root.mono, moved)
            beside = [Member(root.mono.source), Member(moved.heard_by(root.mono), is_guide=True)]
            if kinship(Group(beside), task.portion(0.2)).related[0, 1]:
                track.mono, track.is_recorder = moved, True
                return self._fit(track, root, task)
        return None

    def _fit(self, track: "_Track", lead: "_Track", task: Task) -> None:
        if self.recorders and not track.is_recorder:
            steady = clocks.without_drift(lead.mono, track.mono)
            track.mono, track.is_recorder = steady, steady is not track.mono
        shared = Shared.of(lead.mono.heard_by(track.mono), track.mono.source, task)
        summed, arrival = (
            shared.best_delay(may_invert=self.polarity, by_arrival=x) for x in (False, True)
        )
        (delay_s, inverted), phase = arrival if track.is_recorder else summed, None
        if self.all_pass and not track.is_recorder:
            delay_s, inverted, phase = shared.all_pass(summed, arrival)
        turn = shared.turn(delay_s, inverted)
        track.lead, track.shared = lead, shared
        whole = turn if phase is None else turn + phase
        before, (share, least) = shared.match(0), _WORTH_MOVING
        if track.is_recorder or shared.match(whole) - before > max(share * (1 - before), least):
            track.turn, track.inverted, track.phase = whole, inverted, phase
            start_s = track.mono.start_s - delay_s / track.mono.speed
            track.mono = replace(track.mono, source=track.toned(track.mono.source), start_s=start_s)

    def _plan(self, track: "_Track", tracks: list["_Track"]) -> Plan:
        old, new, amount = track.member, track.mono, self.amount
        if not (track.lead and track.shared):
            names = [each.member.name for each in tracks if each.lead is track]
            alone = "Left alone: it shares no sound with the others."
            summary = f"Stays put, and leads {listing(names)}." if names else alone
            return Plan(findings={"lead": None, "summary": summary}, found=[])
        start_s, speed = (
            a + amount * (b - a) for a, b in zip(*map(_clock, (old, new)), strict=True)
        )
        delay_s, drift = (old.start_s - start_s) * speed, speed / old.speed - 1
        inverted, has_all_pass = track.inverted and amount >= 0.5, track.phase is not None
        findings = {
            "lead": track.lead.member.name,
            "delay_ms": round(1000 * float(delay_s), 4),
            "drift_ppm": round(1e6 * float(drift), 2),
            "inverted": inverted,
            "all_pass": has_all_pass,
            "phase_match_before": None if track.is_recorder else round(track.shared.match(0), 2),
            "phase_match": round(track.shared.match(track.turn), 2),
        }
        plan = Plan(findings=findings | {"summary": _summary(findings)}, found=[])
        hz, before_db = track.shared.sum_db(0)
        plan.products["sum"] = hz, before_db, track.shared.sum_db(track.turn)[1]
        if has_all_pass:
            moved = Member(track.toned(old.source, amount), "", start_s, speed).heard_by(old)
            return replace(plan, render=Plan.reading(moved).render)
        length_s = old.own_s(old.end_s)
        warp = ((0, 0), (length_s, length_s * (1 + drift))) if drift else ()
        edits = Edits(-delay_s, inverted, warp, keeps_pitch=False)
        return replace(plan, edits=edits if edits.kinds else None)

    def _finish(self, block: Audio, source: Source, start: int) -> Audio:
        return block  # `amount` has scaled the move. A mix with the input would be a comb filter


@dataclass(eq=False)
class _Track:
    member: Member
    mono: Member  # as it has been aligned so far
    lead: "_Track | None" = None
    shared: Shared | None = None
    turn: np.ndarray | float = 0.0  # all that was done to `shared`
    inverted: bool = False
    phase: np.ndarray | None = None
    is_recorder: bool = False
    _onsets: np.ndarray | None = None

    def onsets(self, task: Task) -> np.ndarray:
        if self._onsets is None:
            self._onsets = clocks.onsets(self.mono, task.portion(0.2))
        return self._onsets

    def follow(self, lead: "_Track") -> None:
        """Goes where its lead has gone."""
        old, new = lead.member, lead.mono
        start_s = new.start_s + old.own_s(self.member.start_s) / new.speed
        self.mono = replace(
            self.mono, start_s=start_s, speed=self.mono.speed * (new.speed / old.speed)
        )

    def toned(self, source: Source, amount: float = 1) -> Source:
        source = Scaled(source, -1) if self.inverted and amount >= 0.5 else source
        if self.phase is None:
            return source
        line = np.linspace(
            self.phase[0], self.phase[-1], len(self.phase)
        )  # its ends must stay real
        return filtered(source, self.phase + (1 - amount) * (line - self.phase))


def _clock(member: Member) -> tuple[float, float]:
    return member.start_s, member.speed


def _summary(found: dict[str, Any]) -> str:
    delay_ms, drift, done = found["delay_ms"], found["drift_ppm"], []
    if delay_ms:
        size = (
            f"{abs(delay_ms):.2f} ms" if abs(delay_ms) < 1000 else f"{abs(delay_ms) / 1000:.3f} s"
        )
        done.append(f"moved {size} {'earlier' if delay_ms > 0 else 'later'}")
    done += [f"{'sped up' if drift > 0 else 'slowed'} by {abs(drift):.1f} ppm"] * bool(drift)
    done += ["inverted"] * found["inverted"] + ["turned by an all-pass"] * found["all_pass"]
    if not done:
        return f"It is in phase with {found['lead']} already."
    before, text = (
        found["phase_match_before"],
        f"{listing(done, most=4)}, to match {found['lead']}.",
    )
    change = "" if before is None else f" Phase match: {before:.2f} to {found['phase_match']:.2f}."
    return text[0].upper() + text[1:] + change
