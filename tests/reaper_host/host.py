"""REAPER as a whole: tabs, the action list, the clock, and a user's hands."""

import re
import time
from contextlib import contextmanager
from pathlib import Path

from .model import TICKS_PER_BEAT, HostError, Item, Note, Project, Source, Take
from .playback import source_audio, source_type
from .processes import Processes
from .script import Script

TICK_S = 1 / 30
ACTION_LINE = re.compile(r"SCR (\d+) 0 (\S+) ([\"'`]).*?\3 ([\"'`]?)(.+)\4$")
TERMINATES, NEW_INSTANCE = 260, 516


class Host:
    """A REAPER whose resource folder and project lie under `folder`.

    `lua` is "5.4" for REAPER 7 or "5.3" for REAPER 6, which lacks some functions. `windows`
    brings that system's limits on renaming and removing. `inline` runs jobs without a new process.
    The clock advances a thirtieth of a second a tick, and ticks wait only while a process runs.
    """

    FIRST_COMMAND = 50000

    def __init__(self, folder, *, lua="5.4", windows=False, inline=False, display_scale=1):
        self.folder, self.lua, self.windows = Path(folder), lua, windows
        self.display_scale = display_scale
        self.resource_path = self.folder / "REAPER"
        self.resource_path.mkdir(parents=True, exist_ok=True)
        (self.resource_path / "reaper.ini").touch()
        self.processes = Processes(self.folder, inline=inline)
        self.clock = 1000.0
        self.scripts, self.projects = [], []
        self.messages, self.status_lines, self.answers, self.console = [], [], [], ""
        self.ext_state, self.toggles, self.listings, self.peaks, self.saved = {}, {}, {}, {}, {}
        self.called, self.has_quit = set(), False
        self.system = "Win64" if windows else "Other"
        self.spoken = None  # A list, where the screen reader extension OSARA is installed.
        self.keyboard = "arrange"  # Or "console", "elsewhere", or a script's screen.
        self.envelope = None  # The selected one, which then has the cursor's context.
        self.peaks_folder = None  # A preference. Without it, peak files lie beside the audio.
        # REAPER sets media offline while another program is in front. Video is exempt.
        self.media_offline, self.online_action_works = False, True
        self.reports_0_hz = False  # A project's sources may, though their accessors work.
        self.status_of_silence = 0  # Which an accessor returns, 0 or 1, is not known.
        self.device_opens_in_s = 0.0
        self.project = self.open_tab(self.folder / "Song" / "Song.rpp")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def close(self):
        """Quit REAPER."""
        try:
            for script in list(self.scripts):
                self.stop(script)
        finally:
            self.processes.close()

    def install(self, **options):
        from takesmith.bridge.reaper.installer import install

        return install(self.resource_path, **options)

    def is_offline(self, source):
        return self.media_offline and source.attached and (source.parent or source).type != "VIDEO"

    def save(self):
        """Save the project in front, as the user does."""
        self.project.save(self.project.file)

    def open_tab(self, file=None):
        media = Path(file).parent / "Media" if file else self.folder / "REAPER Media"
        self.project = Project(str(file or ""), str(media))
        self.projects.append(self.project)
        return self.project

    def close_tab(self, project):
        self.projects.remove(project)
        project.kill()
        self.project = self.project if self.project.alive else self.projects[0]

    def add_item(self, file, *, track=None, section=None, selected=True, **values):
        """An item that plays `file`. `values` are item or take keys; D_VOL is the take's."""
        source = Source(source_type(file), str(file))
        if section:
            source = Source("SECTION", parent=source, **section)
        audio, rate = source_audio(source)
        values = {"D_LENGTH": audio.shape[1] / rate if rate else 1.0, **values}
        return self._add(source, Path(file).name, track, selected, values)

    def add_midi_item(self, notes, *, beats, track=None, selected=True, **values):
        """`notes` are (first beat, last beat, pitch, [channel, [muted]])."""
        notes = [Note(a * TICKS_PER_BEAT, b * TICKS_PER_BEAT, *rest) for a, b, *rest in notes]
        values = {"D_LENGTH": beats * 60 / self.project.bpm, **values}
        return self._add(Source("MIDI", length=beats, notes=notes), "MIDI", track, selected, values)

    def _add(self, source, name, track, selected, values):
        item = Item(track or self.project.add_track(Path(name).stem))
        item.track.items.append(item)
        item.takes.append(take := Take(item, source))
        take.strings["P_NAME"] = name
        for key, value in {"B_UISEL": selected, **values}.items():
            [owner, *_] = (owner for owner in (take, item) if key in owner.values)
            owner.values[key] = float(value)
        return item

    @contextmanager
    def edit(self, name):
        """Changes made by the user, with their undo point."""
        yield
        self.project.commit(name)

    @property
    def actions(self):
        """The action list: {ID: (flags, script)}."""
        keymap = self.resource_path / "reaper-kb.ini"
        lines = keymap.read_text("utf-8-sig").splitlines() if keymap.exists() else []
        found = filter(None, map(ACTION_LINE.match, lines))
        return {line[2]: (int(line[1]), self.resource_path / "Scripts" / line[5]) for line in found}

    def command_id(self, path):
        return self.FIRST_COMMAND + [script for _, script in self.actions.values()].index(path)

    def register(self, path):
        if path not in [script for _, script in self.actions.values()]:
            with (self.resource_path / "reaper-kb.ini").open("a", encoding="utf-8") as keymap:
                keymap.write(f'SCR 4 0 RS{len(self.actions):040x} "Custom: {path.name}" "{path}"\n')
        return self.command_id(path)

    def start(self, action):
        """Trigger an action, named by its ID, or by its script without `takesmith_` and `.lua`."""
        name = f"takesmith_{action}.lua"
        named = [entry for entry in self.actions.values() if entry[1].name == name]
        flags, path = self.actions.get(action) or named[0]
        running = [script for script in self.scripts if script.path == path]
        if running and running[0].ends_on_relaunch:
            return self.stop(running[0])
        if running and flags != NEW_INSTANCE:
            raise HostError(f"REAPER would ask what to do with the running {name}")
        if not self.scripts:
            self.project.settle()
        script = Script(self, path, ends_on_relaunch=flags == TERMINATES)
        self.scripts.append(script)
        script.begin()
        return script

    def stop(self, script):
        self.scripts.remove(script)
        script.end()

    def tick(self):
        self.clock += TICK_S
        for project in self.projects:
            project.play_position += TICK_S * (project.play_state & 1)
            project.start_if_due(self.clock)
        self.processes.step()
        if self.processes.running:
            time.sleep(TICK_S)
        for script in list(self.scripts):
            script.step()
            if not script.deferred:
                self.stop(script)

    def run_until(self, done, *, limit_s=300):
        deadline = self.clock + limit_s
        while not done():
            if self.clock > deadline or not self.scripts:
                raise HostError(f"it never happened; messages: {self.messages}")
            self.tick()

    def wait(self, seconds):
        for _ in range(round(seconds / TICK_S)):
            self.tick()

    def finish(self, script):
        self.run_until(lambda: script not in self.scripts)

    def run(self, action):
        """Trigger an action and wait for its script to end."""
        self.finish(self.start(action))
