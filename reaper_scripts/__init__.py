"""The Lua that runs inside REAPER."""
