"""Project tabs, tracks, selections, undo and the transport."""

from .calls import api, at
from .model import HostError, Item, Pointer, Project, Track

QUIT = 40004
NEW_TAB, CLOSE_TAB = 40859, 40860
ALL_MEDIA_ONLINE, SELECTED_MEDIA_OFFLINE = 40101, 40440


@api
def EnumProjects(script, index: int) -> tuple[Project, str]:
    project = script.host.project if index == -1 else at(script.host.projects, index)
    return project, project.file if project else ""


@api
def SelectProjectInstance(script, project: Project):
    script.host.project = project


def _edit_groups(track, name, mask):
    if name not in ("MEDIA_EDIT_LEAD", "MEDIA_EDIT_FOLLOW") or mask:
        raise HostError("only groups for editing can be read")
    return track.edit_groups


@api
def GetSetTrackGroupMembership(_, track: Track, name: str, mask: int, value: int) -> int:
    return _edit_groups(track, name, mask) & 0xFFFFFFFF


@api
def GetSetTrackGroupMembershipHigh(_, track: Track, name: str, mask: int, value: int) -> int:
    return _edit_groups(track, name, mask) >> 32


@api
def GetProjectPathEx(_, project: Project) -> str:
    return project.media_folder


@api
def GetProjectStateChangeCount(_, project: Project) -> int:
    return project.changes


@api
def GetProjExtState(_, project: Project, section: str, key: str) -> tuple[int, str]:
    text = project.ext_state.get((section, key), "")
    return len(text), text


@api
def SetProjExtState(_, project: Project, section: str, key: str, text: str) -> int:
    project.ext_state[section, key] = text
    return len(text)


@api
def IsProjectDirty(_, project: Project) -> int:
    return int(project.dirty)


@api
def MarkProjectDirty(_, project: Project):
    project.dirty = True


@api
def ValidatePtr2(script, project: Project, pointer: Pointer, kind: str) -> bool:
    if pointer is None or not pointer.alive or kind != pointer.kind + "*":
        return False
    family = [project]
    for member in family:
        family += member.children()
    return isinstance(pointer, Project) or pointer in family


@api
def Main_OnCommand(script, command: int, _flag: int):
    host = script.host
    if command == NEW_TAB:
        host.open_tab()
    elif command == SELECTED_MEDIA_OFFLINE:
        host.media_offline = True
    elif command == ALL_MEDIA_ONLINE:
        host.media_offline &= not host.online_action_works
    elif command == CLOSE_TAB and not host.project.dirty:
        host.close_tab(host.project)
    elif command == QUIT and not any(project.dirty for project in host.projects):
        host.has_quit = True
    else:
        raise HostError(f"action {command} is unknown, or would ask the user a question")


@api
def Main_SaveProjectEx(script, project: Project, path: str, _options: int):
    project.save(path)
    script.host.saved[path] = project.snapshot()


@api
def Main_SaveProject(_, project: Project, save_as: bool):
    if save_as or not project.file:
        raise HostError("saving would ask the user for a name")
    project.save(project.file)


@api
def Main_openProject(script, name: str):
    project, path = script.host.project, name.removeprefix("noprompt:")
    if project.dirty and path == name:
        raise HostError("opening a project would ask the user a question")
    project.restore(script.host.saved[path])
    project.file, project.dirty, project.history = path, False, [("", project.snapshot())]


@api
def CountTracks(_, project: Project) -> int:
    return len(project.tracks)


@api
def GetTrack(_, project: Project, index: int) -> Track:
    return at(project.tracks, index)


@api
def InsertTrackAtIndex(script, index: int, _defaults: bool):
    script.host.project.add_track(index=index)


@api
def InsertTrackInProject(_, project: Project, index: int, _flags: int):
    project.add_track(index=index)


@api
def DeleteTrack(script, track: Track):
    if track.project is not script.host.project:
        raise HostError("DeleteTrack is only known to work in the front tab")
    track.project.tracks.remove(track)
    track.kill()


@api
def CountTrackMediaItems(_, track: Track) -> int:
    return len(track.items)


@api
def GetTrackMediaItem(_, track: Track, index: int) -> Item:
    return at(track.items, index)


@api
def IsTrackSelected(_, track: Track) -> bool:
    return bool(track.values["I_SELECTED"])


def _selected(project):
    return [item for item in project.items if item.values["B_UISEL"]]


@api
def CountSelectedMediaItems(_, project: Project) -> int:
    return len(_selected(project))


@api
def GetSelectedMediaItem(_, project: Project, index: int) -> Item:
    return at(_selected(project), index)


@api
def GetSet_LoopTimeRange2(
    _, project: Project, write: bool, loop: bool, start: float, end: float, _seek: bool
) -> tuple[float, float]:
    if loop:
        raise HostError("loop points are not the time selection")
    if write:
        project.time_selection = (start, end)
    return tuple(map(float, project.time_selection))


@api
def Undo_BeginBlock2(script, project: Project):
    script.open_undo.append(project)


@api
def Undo_EndBlock2(script, project: Project, name: str, _flags: int):
    if not script.open_undo or script.open_undo.pop() is not project:
        raise HostError("an undo block was closed that is not open")
    project.commit(name)


@api
def Undo_CanUndo2(_, project: Project) -> str:
    return project.undo_names[-1] if project.undo_names else None


@api
def Undo_DoUndo2(_, project: Project) -> int:
    project.undo()
    return 1


@api
def GetCursorPositionEx(_, project: Project) -> float:
    return project.cursor


@api
def SetEditCurPos2(_, project: Project, time: float, _scroll: bool, _seek: bool):
    project.cursor = time


@api
def GetPlayStateEx(_, project: Project) -> int:
    return project.play_state


@api
def GetPlayPositionEx(_, project: Project) -> float:
    return project.play_position


@api
def OnPlayButtonEx(script, project: Project):
    project.plays_at = script.host.clock + script.host.device_opens_in_s
    project.start_if_due(script.host.clock)


@api
def OnStopButtonEx(_, project: Project):
    project.play_state, project.plays_at = 0, None


@api
def GetSetRepeatEx(_, project: Project, value: int) -> int:
    if value >= 0:
        project.repeat = value
    return project.repeat
