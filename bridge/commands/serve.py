"""`takesmith serve`"""

import os
from argparse import ArgumentParser, Namespace
from contextlib import closing, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from takesmith.bridge import ledger
from takesmith.bridge.atomic import write_text
from takesmith.bridge.cli import UsageError, complain
from takesmith.bridge.folders import exchange_folder, presets_folder
from takesmith.bridge.osc import settings
from takesmith.bridge.osc.exchange import Exchange
from takesmith.bridge.osc.layout import layout
from takesmith.bridge.osc.server import Server
from takesmith.bridge.osc.surfaces import Surfaces
from takesmith.bridge.presets import preset_files
from takesmith.bridge.text import one_line
from takesmith.errors import TakesmithError


def add_arguments(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("--port", type=int, metavar="N", help=f"the UDP port (default {settings.DEFAULT_PORT})")
    add(
        "--host",
        metavar="ADDRESS",
        help=f"where to listen (default {settings.LOOPBACK}, this machine alone); "
        "0.0.0.0 lets a tablet in, and anyone else on the network",
    )
    add(
        "--reply-port",
        type=int,
        metavar="N",
        help="send feedback to this port of a surface, not to the one that it sent from",
    )
    add(
        "--allow",
        action="append",
        type=Path,
        metavar="FOLDER",
        help="let messages name noise prints, scores, scales and models in it; may be repeated",
    )
    add(
        "--remember",
        action="store_true",
        help="make the options above the defaults, also for REAPER's action, and exit",
    )
    add("--layout", type=Path, metavar="FILE", help="write an Open Stage Control layout, and exit")
    add("--overwrite", action="store_true", help="let --layout replace any file")
    add("--exchange", type=Path, metavar="FOLDER", help="the folder that REAPER's listener watches")


def run(options: Namespace) -> int:
    if options.layout and options.layout.suffix.lower() != ".json":
        raise UsageError(f"{options.layout} is not the name of a layout; end it in .json")
    if options.layout and not options.overwrite:
        ledger.require_free(options.layout, presets_folder())
    if options.remember:
        settings.remember(settings.Settings(**_given(options)))
        print(f"remembered in {one_line(settings.settings_file())}")
    if options.layout:
        write_text(options.layout, layout(list(preset_files())))
        ledger.note(options.layout, presets_folder())
        print(one_line(options.layout))
    if not options.remember and not options.layout:
        exchange = Exchange(options.exchange or exchange_folder())
        try:
            _serve(replace(settings.remembered(), **_given(options)), exchange, options)
        except TakesmithError as error:
            exchange.report_failure(one_line(error))
            raise
    return 0


def _serve(chosen: settings.Settings, exchange: Exchange, options: Namespace) -> None:
    with closing(Surfaces(chosen.host, chosen.port, chosen.reply_port)) as surfaces:
        server = Server(surfaces, exchange, [Path(folder) for folder in chosen.allow])
        serving = exchange.serving(surfaces.port, for_listener=options.exchange is not None)
        with serving, suppress(KeyboardInterrupt):
            if not chosen.host.startswith("127."):
                complain("warning: OSC has no login, so anyone on this network can start renders")
            print(f"listening for OSC on {chosen.host}:{surfaces.port}; Ctrl-C stops", flush=True)
            server.run()


def _given(options: Namespace) -> dict[str, Any]:
    for folder in options.allow or ():
        if not folder.is_dir():
            raise UsageError(f"{folder} is not a folder; --allow takes one that exists")
    given = {
        "host": settings.LOOPBACK if options.host == "localhost" else options.host,
        "port": options.port,
        "reply_port": options.reply_port,
        "allow": options.allow and tuple(map(os.path.abspath, options.allow)),
    }
    return {key: value for key, value in given.items() if value is not None}
