import soundfile
from signals import sdr_db

from takesmith.bridge.cli import main
from takesmith.bridge.demo import damaged_piece


def test_the_demo_restores_its_piece_and_replaces_nothing(tmp_path):
    (tmp_path / "demo").mkdir()
    (tmp_path / "demo" / "restored.wav").write_text("mine")
    assert main(["demo", "-o", str(tmp_path / "demo")]) == 0
    assert (tmp_path / "demo" / "restored.wav").read_text() == "mine"
    made, (clean, damaged) = tmp_path / "demo-2", damaged_piece()
    restored = soundfile.read(made / "restored.wav")[0].T
    assert sdr_db(clean, restored) > sdr_db(clean, damaged) + 10
    assert (made / "restored.html").exists()
    assert "restored.wav" in (made / "demo.rpp").read_text()
