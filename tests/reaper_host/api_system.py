"""Files, processes, stored state, messages and the life of a script."""

from pathlib import Path

from .calls import LuaFunction, api, at
from .model import Envelope, HostError, Project, new_guid


@api
def GetOS(script) -> str:
    return script.host.system


@api
def GetAppVersion(script) -> str:
    return "6.40/x64" if script.host.lua == "5.3" else "7.77/x64"


@api
def GetResourcePath(script) -> str:
    return str(script.host.resource_path)


@api
def time_precise(script) -> float:
    return script.host.clock


@api
def genGuid(_, _text: str) -> str:
    return new_guid()


@api
def file_exists(_, path: str) -> bool:
    return path == "/usr/bin/pgrep" or Path(path).is_file()


@api
def RecursiveCreateDirectory(_, path: str, _ignored: int) -> int:
    try:
        Path(path).mkdir(parents=True)
    except OSError:
        return 0
    return 1


def _enumerate(script, folder, index, wanted):
    listings = script.host.listings
    if index == -1:
        listings.pop((folder, wanted), None)
    elif (folder, wanted) not in listings:
        names = [path.name for path in Path(folder).glob("*") if wanted(path)]
        listings[folder, wanted] = sorted(names, reverse=True)  # No order is promised.
    return at(listings.get((folder, wanted), []), index)


@api
def EnumerateFiles(script, folder: str, index: int) -> str:
    return _enumerate(script, folder, index, Path.is_file)


@api
def EnumerateSubdirectories(script, folder: str, index: int) -> str:
    return _enumerate(script, folder, index, Path.is_dir)


@api
def ExecProcess(script, command: str, timeout_ms: int) -> str:
    if timeout_ms not in (-1, -2):
        return script.host.processes.look_up(command, timeout_ms, windows=script.host.windows)
    return script.host.processes.start(command)


@api
def GetExtState(script, section: str, key: str) -> str:
    return script.host.ext_state.get((section, key), "")


@api
def SetExtState(script, section: str, key: str, text: str, persist: bool):
    if persist and ("\n" in text or not text.isascii()):
        raise HostError("persistent ExtState loses newlines, and text that is not ASCII")
    script.host.ext_state[section, key] = text


@api
def ShowMessageBox(script, text: str, _title: str, buttons: int) -> int:
    if script.open_undo or script.frozen:
        raise HostError("a message box opened in the middle of an edit")
    script.host.messages.append(text)
    return script.host.answers.pop(0) if buttons else 1


@api
def ShowConsoleMsg(script, text: str):
    script.host.console += text
    script.host.keyboard = "console"


@api
def osara_outputMessage(script, text: str):
    script.host.spoken.append(text)


@api
def GetCursorContext(script) -> int:
    return GetCursorContext2(script, True) if script.host.keyboard == "arrange" else -1


@api
def GetCursorContext2(script, last_valid: bool) -> int:
    return (2 if script.host.envelope else 1) if last_valid else GetCursorContext(script)


@api
def GetSelectedEnvelope(script, _project: Project) -> Envelope:
    return script.host.envelope


@api
def SetCursorContext(script, context: int, _envelope: Envelope | None):
    script.host.keyboard = "arrange"
    for item in script.host.project.items if context == 2 else ():
        item.values["B_UISEL"] = 0


@api
def format_timestr_pos(_, seconds: float, _text: str, mode: int) -> str:
    if mode != 0:
        raise HostError("only minutes and seconds are simulated")
    return f"{seconds // 60:.0f}:{seconds % 60:06.3f}"


@api
def Help_Set(script, text: str, _temporary: bool):
    script.host.status_lines.append(text)


@api
def GetUserInputs(script, _title: str, _count: int, _captions: str, text: str) -> tuple[bool, str]:
    return (True, script.host.answers.pop(0)) if script.host.answers else (False, text)


@api
def GetUserFileNameForRead(script, path: str, _title: str, _suffix: str) -> tuple[bool, str]:
    return (True, script.host.answers.pop(0)) if script.host.answers else (False, path)


@api
def PreventUIRefresh(script, change: int):
    script.frozen += change


@api
def UpdateArrange(_):
    """Nothing is drawn here."""


@api
def TrackList_AdjustWindows(_, _minor: bool):
    """Nothing is drawn here."""


@api
def defer(script, callback: LuaFunction) -> bool:
    if script.exiting:
        raise HostError("atexit cannot defer")
    script.deferred.append(callback)
    return True


@api
def atexit(script, callback: LuaFunction) -> bool:
    script.at_exit.append(callback)
    return True


@api
def get_action_context(script) -> tuple[bool, str, int, int, int, int, float, str]:
    return False, str(script.path), 0, script.host.command_id(script.path), -1, -1, -1.0, ""


@api
def set_action_options(script, flags: int):
    script.ends_on_relaunch = flags & 3 == 1


@api
def SetToggleCommandState(script, _section: int, command: int, state: int) -> bool:
    script.host.toggles[command] = state
    return True


@api
def RefreshToolbar2(_, _section: int, _command: int):
    """Nothing is drawn here."""


@api
def ReverseNamedCommandLookup(script, command: int) -> str:
    return list(script.host.actions)[command - script.host.FIRST_COMMAND]


@api
def AddRemoveReaScript(script, add: bool, _section: int, path: str, _commit: bool) -> int:
    return script.host.register(Path(path)) if add and Path(path).is_file() else 0
