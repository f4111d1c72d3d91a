"""Where the server listens. It can be remembered, because REAPER starts it without flags."""

import ipaddress
from dataclasses import asdict, dataclass, fields
from pathlib import Path

from takesmith.bridge.atomic import explaining, write_text
from takesmith.bridge.folders import home_folder
from takesmith.bridge.text import read_json, to_json
from takesmith.errors import TakesmithError

VERSION = 1
DEFAULT_PORT = 9123
LOOPBACK = "127.0.0.1"


@dataclass(frozen=True)
class Settings:
    host: str = LOOPBACK
    port: int = DEFAULT_PORT
    reply_port: int | None = None
    allow: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            ipaddress.IPv4Address(self.host if isinstance(self.host, str) else "")
        except ValueError:
            raise TakesmithError(
                f"the host must be an address such as {LOOPBACK} or 0.0.0.0, not {self.host!r}"
            ) from None
        for port in (self.port, 0 if self.reply_port is None else self.reply_port):
            if type(port) is not int or not 0 <= port <= 65535:
                raise TakesmithError(f"a port is a number up to 65535, not {port!r}")
        if self.reply_port and self.reply_port == self.port:
            raise TakesmithError("feedback to the server's own port would loop; choose another")
        if not isinstance(self.allow, tuple) or not all(
            isinstance(folder, str) and Path(folder).is_absolute() for folder in self.allow
        ):
            raise TakesmithError("allow must be a list of whole paths")


def settings_file() -> Path:
    return home_folder() / "osc.json"


def remembered() -> Settings:
    path = settings_file()
    if not path.exists():
        return Settings()
    data = read_json(path, most_bytes=1 << 16)
    if not isinstance(data, dict) or data.pop("version", None) != VERSION:
        raise TakesmithError(f"{path} is not of version {VERSION}; update Takesmith, or delete it")
    try:
        if unknown := data.keys() - {field.name for field in fields(Settings)}:
            raise TakesmithError(f"unknown key {unknown.pop()!r}")
        if isinstance(data.get("allow"), list):
            data["allow"] = tuple(data["allow"])
        return Settings(**data)
    except TakesmithError as error:
        raise TakesmithError(f"{path}: {error}; `takesmith serve --remember` resets it") from None


def remember(settings: Settings) -> None:
    with explaining(settings_file()):
        home_folder().mkdir(parents=True, exist_ok=True)
    write_text(settings_file(), to_json({"version": VERSION, **asdict(settings)}, indent=2) + "\n")
