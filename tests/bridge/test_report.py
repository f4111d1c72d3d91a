import base64
import io
import os
import re
import subprocess

import numpy as np
import pytest
import soundfile
from signals import sdr_db, worn

from takesmith.bridge.cli import main

RATE = 44100
NAME = "<img src=x onerror=alert(1)> & 'so'" if os.name == "posix" else "a & 'so'"
# Plays the first player at 1 s, presses 2, and logs what the page then does.
PROBE = """<script>
const [a, b] = document.querySelectorAll("audio");
const press = () => document.dispatchEvent(new KeyboardEvent("keydown", {key: "2"}));
a.addEventListener("playing", press);
b.addEventListener("playing", () => {
  const drawn = [...document.images].filter((image) => image.naturalWidth > 1000).length;
  console.log(["PROBE", drawn, b.duration, a.paused, Math.floor(b.currentTime)].join(" "));
});
a.currentTime = 1.05;
a.play();
</script>"""


def report_of(folder, command, audio, *options):
    source = folder / f"{NAME}.wav"
    soundfile.write(source, audio.T, RATE, subtype="FLOAT")
    assert main([command, str(source), "--report", *options]) == 0
    (page,) = folder.glob("*.html")
    return page.read_text("utf-8")


def clips(page):
    found = re.findall(r'audio/flac;base64,([^"]+)', page)
    return [soundfile.read(io.BytesIO(base64.b64decode(clip)))[0].T for clip in found]


@pytest.fixture(scope="module")
def restored(tmp_path_factory):
    return report_of(tmp_path_factory.mktemp("report"), "restore", worn(), "--reduction-db", "7")


def test_the_page_stands_alone_and_names_stay_text(restored):
    assert all(url.startswith("data:") for url in re.findall(r'(?:src|href)="(.{9})', restored))
    assert NAME not in restored
    assert "&amp; &#x27;so&#x27;" in restored


def test_it_holds_the_three_signals_the_diagnosis_and_the_settings(restored):
    before, after, removed = clips(restored)
    assert sdr_db(worn(), before) > 60
    assert sdr_db(removed, before - after) > 40
    assert "<td>Clicks</td>" in restored
    assert "reduction_db = 7" in restored


def test_a_browser_draws_it_and_switches_players(restored, tool, tmp_path):
    page = tmp_path / "page.html"
    page.write_text(restored + PROBE, "utf-8")
    flags = "headless disable-gpu disable-quic no-first-run disable-background-networking "
    flags += "disable-component-update disable-sync enable-logging=stderr remote-debugging-port=0 "
    flags += "autoplay-policy=no-user-gesture-required"
    flags += " no-sandbox" if hasattr(os, "geteuid") and os.geteuid() == 0 else ""
    options = [f"--{flag}" for flag in (*flags.split(), f"user-data-dir={tmp_path / 'profile'}")]
    command = [tool("timeout"), "90", tool("chromium"), *options, page.as_uri()]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as browser:
        said = next((line for line in browser.stderr if "PROBE" in line), "")
        browser.terminate()
    assert "PROBE 3 2 true 1" in said


def test_stems_come_with_the_azimuth_plot(tmp_path):
    page = report_of(tmp_path, "separate", worn(1.0))
    mix, vocals, accompaniment = clips(page)
    assert sdr_db(mix, vocals + accompaniment) > 55
    assert "Energy against pan position" in page


def test_retune_adds_notes_and_roughness(tmp_path):
    phase = 2 * np.pi * 220 * 2 ** (30 / 1200) * np.arange(RATE) / RATE
    page = report_of(tmp_path, "retune", sum(0.2 / k * np.sin(k * phase) for k in range(1, 7)))
    assert re.search(r"<td>A3</td><td>\+(29|30)\.", page)
    assert "Roughness before and after" in page


def test_a_page_of_the_users_is_not_replaced(tmp_path):
    soundfile.write(tmp_path / "in.wav", np.zeros(2), RATE)
    (tmp_path / "out.html").write_text("mine")
    words = ["dehum", str(tmp_path / "in.wav"), "--report"]
    assert main([*words, "-o", str(tmp_path / "out.wav")]) == 1
    (tmp_path / "out.html").rename(tmp_path / "in.dehum.html")
    assert main(words) == 0
    assert (tmp_path / "in.dehum.html").read_text() == "mine"
    assert (tmp_path / "in.dehum-2.html").exists() and not (tmp_path / "out.wav").exists()
