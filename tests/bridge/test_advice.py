import re
import shlex
from pathlib import Path

import pytest
import soundfile
from signals import sour_chord

from takesmith.bridge import advice
from takesmith.bridge.cli import main
from takesmith.findings import Advice

ADVICE = {
    "run Dewow": Advice("", "Dewow"),
    "make a time selection over it and run Inpaint": Advice(
        "", "Inpaint", {"regions": [[0.0, 0.0125]]}
    ),
    "run Dehum from the dialog, with Frequency set to 220 Hz": Advice(
        "", "Dehum", {"frequency_hz": 220}
    ),
    "run Declip from the dialog, with Level set to -3.1 dB": Advice(
        "", "Declip", {"level_db": -3.1}
    ),
    "run Denoise from the dialog, with Method set to speech": Advice(
        "", "Denoise", {"method": "speech"}
    ),
    "run Dereverb from the dialog, with Voice only off": Advice(
        "", "Dereverb", {"voice_only": False}
    ),
}


@pytest.mark.parametrize("words", ADVICE)
def test_advice_is_in_the_dialogs_words_or_a_command_that_is_accepted(words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    file = Path("-it's $HOME.wav")
    soundfile.write(file, sour_chord(0.3).T, 44100)
    assert advice.in_reaper(ADVICE[words]) == words
    command = shlex.split(
        advice.as_command(ADVICE[words], file=file).removeprefix("try ").strip("`")
    )
    assert command[0] == "takesmith" and main(command[1:]) == 0
    assert Path(f"{file.stem}.{command[1]}.wav").exists()


def test_what_was_left_has_a_line_of_its_own_whose_command_mends_it(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    audio = sour_chord()
    audio[:, 40000:48000] = 0
    soundfile.write("a b.wav", audio.T, 44100, "FLOAT")
    assert main(["inpaint", "a b.wav"]) == 0
    _, done, left = capsys.readouterr().out.splitlines()
    assert done == "  Changed nothing."
    assert left.startswith("  Left: a possible lost buffer at 0:00.9. If it is no edit, try `")
    assert main([*shlex.split(re.search("`takesmith (.*)`", left)[1]), "-o", "out.wav"]) == 0
    assert soundfile.read("out.wav")[0][40000:48000].std() > 0.5 * audio.std()
