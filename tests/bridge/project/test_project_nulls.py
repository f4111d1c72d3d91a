"""Random edits, saved by the simulated REAPER, processed, and played by it again."""

from random import Random

import numpy as np
import soundfile
from reaper_host import Envelope, Fx, Host, chunks, render_take

from takesmith.bridge.cli import main
from takesmith.bridge.project import rpp

RATE, SECONDS = 2000, 40


def add_edited_item(host, file, dice):
    section = {
        "start": dice.uniform(0, 20),
        "length": dice.uniform(1, 9),
        "mode": dice.choice([0, 2]),
    }
    offset = dice.choice([dice.uniform(1, 38), dice.uniform(1, 38), -0.3, SECONDS - 0.4])
    item = host.add_item(
        file,
        section=dice.choice([None, None, None, section]),
        D_LENGTH=1,
        D_STARTOFFS=offset,
        D_PLAYRATE=dice.uniform(0.5, 3),
        D_VOL=dice.uniform(-1, 1),
        D_PAN=dice.uniform(-1, 1),
        B_LOOPSRC=dice.randrange(2),
        I_CHANMODE=dice.randrange(5),
    )
    item.active.stretch = dice.choice([[], [], [[0, offset, 0.2], [1, offset + 7, 0, 1]]])
    item.active.fx = [Fx(0.5)]
    item.active.envelopes = {"VOLENV": Envelope([(0, 1), (1, 0.2)])}
    return item


def test_a_neutral_take_nulls_against_the_old_one(tmp_path):
    host, dice, items = Host(tmp_path), Random(0), []
    for number in range(40):
        noise = np.random.default_rng(number).uniform(-0.5, 0.5, (SECONDS * RATE, 2))
        soundfile.write(tmp_path / f"{number}.wav", noise, RATE)
        items.append(add_edited_item(host, tmp_path / f"{number}.wav", dice))
    before = [render_take(item.active, 3000) for item in items]
    song, new, preset = (tmp_path / name for name in ("song.rpp", "new.rpp", "neutral.toml"))
    text = f"<REAPER_PROJECT 0.1\n<TRACK\n{''.join(map(chunks.write, items))}>\n>\n"
    song.write_text(text, "utf-8")
    preset.write_text('[[chain]]\nprocessor = "Gain"\ngain_db = 0\n')

    assert main(["project", str(song), "--preset", str(preset), "-o", str(new)]) == 0

    host.project.file = str(new)
    blocks = rpp.read(new).blocks("TRACK")[0].blocks("ITEM")
    for item, block, expected in zip(items, blocks, before, strict=True):
        chunks.read(item, block.text())
        if len(item.takes) == 1:  # It lies outside its source, and was skipped.
            assert not expected.any()
            continue
        assert item.active is item.takes[1]
        assert [m[2:] for m in item.active.stretch] == [m[2:] for m in item.takes[0].stretch]
        source = item.active.source.parent or item.active.source
        assert "neutral" in source.file
        np.testing.assert_allclose(render_take(item.active, 3000), expected, atol=1e-6)
    excerpts = sum(
        soundfile.info(path).duration < SECONDS for path in tmp_path.glob("*.neutral.wav")
    )
    assert excerpts >= 5 and sum(map(np.any, before)) > 30
