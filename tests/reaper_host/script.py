"""One running action, in a Lua state of its own."""

import importlib
import os
from pathlib import Path

from . import api_keys, api_projects, api_sources, api_system, api_takes  # noqa: F401
from .calls import FUNCTIONS
from .model import HostError, Pointer
from .screen import Screen

NEWER_THAN_REAPER_6 = {"reaper.InsertTrackInProject", "reaper.set_action_options"}

PRELUDE = b"""
local call, look_up, set_field, remove, rename = ...
local function strict(name)
  return setmetatable({}, {
    __index = function(self, key)
      local value = look_up(name, key)
      if value ~= true then return value end
      rawset(self, key, function(...)
        if key == "GetAudioAccessorSamples" and coroutine.isyieldable() then return nil end
        return call(name .. "." .. key, ...)
      end)
      return self[key]
    end,
    __newindex = function(_, key, value) set_field(name, key, value) end,
  })
end
reaper, gfx, python = strict("reaper"), strict("gfx"), nil
os.remove, os.rename = remove, rename
for name, library in pairs({ execute = os, exit = os, popen = io }) do
  library[name] = function() call(name) end
end
return function(callback, ...)
  local _, failure = xpcall(callback, function(cause)
    return debug.traceback(tostring(cause))
  end, ...)
  return not _ and failure or nil
end
"""


class Script:
    def __init__(self, host, path, *, ends_on_relaunch=False):
        self.host, self.path, self.ends_on_relaunch = host, path, ends_on_relaunch
        self.deferred, self.at_exit, self.open_undo, self.owned, self.faults = [], [], [], [], []
        self.frozen, self._pinned = 0, {}
        self.exiting = False
        self.screen = Screen(host)
        lupa = importlib.import_module("lupa.lua" + host.lua.replace(".", ""))
        self.lua_type = lupa.lua_type
        self.lua = lupa.LuaRuntime(
            encoding=None,
            unpack_returned_tuples=True,
            register_eval=False,
            register_builtins=False,
            attribute_handlers=(self._strictly(self._method), self._strictly(self._refuse)),
        )
        bridges = (self._call, self._look_up, self._set_field, self._remove, self._rename)
        self._protected = self.lua.execute(PRELUDE, *map(self._strictly, bridges))

    def run(self, callback, *arguments):
        """Run Lua to its end, as REAPER runs a script's body or one deferred call."""
        failure = self._protected(callback, *arguments)
        if self.faults:  # Also those that the script caught with pcall.
            raise self.faults.pop(0)
        if failure:
            raise HostError(failure.decode(errors="replace"))
        if self.open_undo or self.frozen:
            raise HostError("an undo block or PreventUIRefresh was left open")

    def begin(self):
        self.run(self.lua.globals().dofile, os.fsencode(self.path))
        if not self.deferred:
            self.host.project.commit("ReaScript: Run")

    def step(self):
        due, self.deferred = self.deferred, []
        for callback in due:
            self.run(callback)

    def end(self):
        self.deferred, self.exiting = [], True
        for callback in self.at_exit:
            self.run(callback)
        self.screen.open = False
        if self.owned:
            raise HostError(f"the script leaked {self.owned}")

    def _strictly(self, bridge):
        def guarded(*arguments):
            try:
                return self._to_lua(bridge(*arguments))
            except Exception as fault:
                self.faults.append(fault)
                raise

        return guarded

    def _to_lua(self, value):
        if isinstance(value, tuple):
            return tuple(map(self._to_lua, value))
        if (isinstance(value, Pointer) or callable(value)) and id(value) not in self._pinned:
            # lupa can mix up two objects once Lua has collected a handle to one of them.
            self._pinned[id(value)] = self.lua.table(value)
        if isinstance(value, list):
            return self.lua.table_from(value)
        return value.encode(errors="surrogateescape") if isinstance(value, str) else value

    def _function(self, name):
        if name not in FUNCTIONS:
            raise HostError(f"{name} is not a function of this host")
        self.host.called.add(name)
        return FUNCTIONS[name]

    def _call(self, name, *arguments):
        return self._function(name.decode())(self, arguments)

    def _look_up(self, table, key):
        name = f"{table.decode()}.{key.decode()}"
        if table == b"gfx" and key.decode() in self.screen.fields:
            return self.screen.fields[key.decode()]
        if self.host.lua == "5.3" and name in NEWER_THAN_REAPER_6:
            return None
        if name == "reaper.osara_outputMessage" and self.host.spoken is None:
            return None
        return bool(self._function(name))

    def _set_field(self, table, key, value):
        if table != b"gfx" or key.decode() not in self.screen.fields:
            raise HostError(f"{table.decode()}.{key.decode()} cannot be set")
        self.screen.fields[key.decode()] = float(value)

    def _method(self, owner, name):
        function = self._function(f"{{{owner.kind}}}.{os.fsdecode(name)}")
        return self._strictly(lambda *arguments: function(owner, arguments))

    def _refuse(self, owner, name, _value):
        raise HostError(f"{name} cannot be set on a {owner.kind}")

    def _remove(self, path):
        if self.host.windows and not path.isascii():
            return None, "refused"
        folder = Path(os.fsdecode(path)).is_dir() and not self.host.windows
        return _attempt(os.rmdir if folder else os.remove, path)

    def _rename(self, path, target):
        if self.host.windows and (os.path.lexists(target) or not (path + target).isascii()):
            return None, "refused"
        return _attempt(os.replace, path, target)


def _attempt(operation, *paths):
    try:
        operation(*paths)
    except OSError as failure:
        return None, str(failure)
    return True
