"""What `ExecProcess` starts."""

import json
import os
import re
import subprocess
from pathlib import Path

from .model import HostError

# There is no shell, and only double quotes are known to group words.
WORD = r'"[^"]*"|[^\s"\'<>|&]+'
PGREP = re.compile(r'/usr/bin/pgrep -f "([^"]+)"')
TASKLIST = re.compile(
    r'"[^"]+\\System32\\tasklist\.exe" /NH /FO CSV /FI "(?:PID eq (\d+)|IMAGENAME eq python\*)"'
)


class Processes:
    """Starts real processes. With `inline`, jobs run in this one instead, which is far cheaper.

    While `held` is set, jobs wait: a test can edit the project "during" a render.
    Waiting jobs and `pretended` commands count as running, under this process's ID.
    `answer` is what a start returns, whether or not the program could start.
    Under `rosetta`, a Python that is not told its architecture dies at once.
    """

    def __init__(self, folder, *, inline):
        self.folder, self.inline = folder, inline
        self.held, self.can_look_up, self.pretended = False, True, []
        self.answer, self.rosetta = "259\n", False
        self.commands, self.jobs, self.pages, self.children, self.waiting = [], [], [], [], []

    def start(self, command):
        words = re.findall(WORD, command)
        if " ".join(words) != command:
            raise HostError(f"REAPER may split this command differently: {command}")
        words = [word.strip('"') for word in words]
        if not Path(words[0]).is_absolute():
            raise HostError(f"{words[0]} may not be on REAPER's PATH")
        self.commands.append(words)
        native = words[:2] == ["/usr/bin/arch", "-arm64"]
        words = words[2:] if native else words
        module = words[words.index("-m") + 1 :]
        if not os.access(words[0], os.X_OK) or (self.rosetta and not native):
            return self.answer
        if module[0] == "webbrowser":
            self.pages.append(words[-1])  # Windows takes it as it stands, and decodes nothing.
        elif module[:2] == ["takesmith", "job"]:
            self.jobs.append(json.loads((Path(words[-1]) / "job.json").read_bytes()))
            self.waiting.append(words)
        else:
            self.spawn(words)
        return self.answer

    def look_up(self, command, timeout_ms, *, windows):
        """The only programs that a script may wait for are those that list processes."""
        question = (TASKLIST if windows else PGREP).fullmatch(command)
        if not (question and 0 < timeout_ms <= 2000):
            raise HostError("waiting for a process freezes REAPER")
        if not self.can_look_up:
            return None
        living = [(child.pid, child.args) for child in self.running]
        living += [(os.getpid(), words) for words in self.waiting + self.pretended]
        if windows:
            found = [pid for pid, _ in living if question[1] in (None, str(pid))]
            rows = [f'"pythonw.exe","{pid}","Console","1","9,000 K"' for pid in found]
            return "0\n" + "\r\n".join(rows or ["INFORMATION: Es werden keine Aufgaben..."])
        found = [pid for pid, words in living if re.search(question[1], " ".join(words))]
        return f"{int(not found)}\n" + "".join(f"{pid}\n" for pid in found)

    def spawn(self, words):
        self.children.append(subprocess.Popen(words, cwd=self.folder, stdin=subprocess.DEVNULL))

    def step(self):
        while self.waiting and not self.held:
            words = self.waiting.pop(0)
            if self.inline:
                from takesmith.bridge.cli import main

                main(words[-2:])
            else:
                self.spawn(words)

    @property
    def running(self):
        return [child for child in self.children if child.poll() is None]

    def close(self):
        for child in self.running:
            child.kill()
            child.wait()
