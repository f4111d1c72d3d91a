"""Actions that came another way than by this release's `takesmith install`."""

import json
import shutil

import pytest

from takesmith.bridge.cli import main
from takesmith.bridge.reaper import doctor
from takesmith.bridge.reaper.layout import Layout
from takesmith.bridge.reaper.scripts import SHIPPED


def test_reapacks_actions_get_the_documented_ids_too(start_host, recording):
    host = start_host()
    layout, arguments = Layout(host.resource_path), ["--resource-path", str(host.resource_path)]
    main(["install", "--uninstall", *arguments])
    shutil.copytree(SHIPPED, layout.reapack_scripts)
    host.register(layout.reapack_scripts / "takesmith_dehum.lua")
    before = (host.actions, set(layout.scripts.rglob("*")))
    host.install(with_actions=False)
    assert before[0].items() < host.actions.items()
    assert host.actions["RStakesmith_dehum"] == (
        516,
        layout.reapack_scripts / "takesmith_dehum.lua",
    )
    item = host.add_item(recording())
    host.run("RStakesmith_preset_half")
    assert item.active.name == "tape - half"
    assert "in the action list" in doctor._actions(layout)
    main(["install", "--uninstall", *arguments])
    assert (host.actions, set(layout.scripts.rglob("*"))) == before


@pytest.mark.parametrize("config_is_lost", [False, True])
def test_an_upgrade_leaves_no_module_of_release_1(start_host, recording, config_is_lost):
    host = start_host()
    layout, ids = Layout(host.resource_path), host.actions
    current = set(layout.scripts.rglob("*"))
    gone = [f"lib/{name}.lua" for name in ("cut", "pieces", "pulse", "view", "watched")]
    for name in gone:
        (layout.scripts / name).touch()
    kept = ("version", "takesmith", "python", "exchange", "made_keymap")
    old = {key: layout.read_config()[key] for key in kept} | {"files": gone}
    layout.config.write_text(json.dumps(old))
    item = host.add_item(recording())
    host.run("preset_half")  # ReaPack can bring new scripts to the old settings.
    assert len(item.takes) == 2
    if config_is_lost:
        layout.config.unlink()
    host.install()
    assert (set(layout.scripts.rglob("*")), host.actions) == (current, ids)
