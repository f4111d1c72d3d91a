"""The Debian packages that hold the library's sounds. Their copyright files credit each author."""

import subprocess
import tempfile
from pathlib import Path

from takesmith.errors import TakesmithError

SCORES = (
    "colobot-common-sounds",
    "flare-game",
    "hyperrogue-music",
    "nexuiz-music",
    "singularity-music",
    "supertuxkart-data",
    "ufoai-music",
    "warzone2100-music",
    "wesnoth-1.16-music",
    "xmoto-data",
)
SPEECH = (
    *(f"asterisk-core-sounds-{language}-g722" for language in ("en", "fr", "it", "ru")),
    "festvox-ru",
    "hedgewars-data",
    "klettres-data",
    "ktuberling-data",
    "tuxpaint-stamps-default",
)
BANDS = ("fretsonfire-songs-muldjord", "fretsonfire-songs-sectoid")
SAMPLES = ("hydrogen-drumkits", "hydrogen-drumkits-effects", "sonic-pi-samples")
SOUNDFONTS = (
    "avldrums.lv2-soundfont",
    "csound-soundfont",
    "fluid-soundfont-gm",
    "musescore-general-soundfont",
    "timgm6mb-soundfont",
)
MIDI = ("openttd-openmsx", "planetblupi-music-midi", "simutrans-data")


def fetch(packages: Path) -> None:
    """Unpacks each package that is not yet there into a folder of its name. Installs nothing."""
    packages.mkdir(parents=True, exist_ok=True)
    for name in (*SCORES, *SPEECH, *BANDS, *SAMPLES, *SOUNDFONTS, *MIDI):
        if (packages / name).exists():
            continue
        with tempfile.TemporaryDirectory(dir=packages) as work:
            try:
                subprocess.run(["apt-get", "download", "-qq", name], cwd=work, check=True)
                archive = next(Path(work).glob("*.deb"))
                subprocess.run(["dpkg", "-x", archive.name, name], cwd=work, check=True)
            except (OSError, subprocess.CalledProcessError):
                raise TakesmithError(
                    f"cannot fetch {name} with apt-get; unpack Debian 12's into {packages / name}"
                ) from None
            Path(work, name).rename(packages / name)
