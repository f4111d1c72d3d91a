import numpy as np
import pytest
import soundfile
from public_models import DEMUCS_SHARES, demucs_stand_in, mdx_stand_in, scaling_model
from signals import hiss, sdr_db

from takesmith import HtDemucs, MdxNet, Separate, TakesmithError
from takesmith.bridge.cli import main
from takesmith.separation.public import chunked
from takesmith.separation.public.mdx import to_planes
from takesmith.source import ArraySource
from takesmith.task import Task

RATE = 44100


def chord(seconds, rate):
    time = np.arange(int(seconds * rate)) / rate
    return (np.sin(2 * np.pi * np.outer([331, 2003], time)) * np.hanning(len(time))).astype("f4")


def test_the_mdx_spectrogram_is_torchs():
    torch = pytest.importorskip("torch")
    chunk = hiss(2, 261120, level=0.3)
    window = torch.hann_window(7680)
    spectrum = torch.stft(torch.tensor(chunk), 7680, 1024, window=window, return_complex=True)
    expected = torch.view_as_real(spectrum).permute(0, 3, 1, 2).reshape(4, -1, 256)[:, :3072]
    expected[:, :3] = 0
    np.testing.assert_allclose(to_planes(chunk), expected, atol=1e-3)


@pytest.mark.parametrize("rate", [44100, 48000])
def test_mdx_keeps_channels_apart_and_joins_chunks(tmp_path, rate):
    audio, model = chord(8, rate), mdx_stand_in(tmp_path / "m.onnx", (0.5, 0.5, 0.2, 0.2))
    vocals = MdxNet(model=model).split(audio, rate)["vocals"]
    assert sdr_db(1.021 * audio * [[0.5], [0.2]], vocals) > 70


@pytest.mark.parametrize(("rate", "channels"), [(44100, [0, 1]), (32000, [0]), (48000, [0, 1, 0])])
def test_demucs_names_its_stems_and_gives_the_remainder_to_other(rate, channels):
    audio = chord(9, rate)[channels]
    stems = Separate(method="htdemucs", stems="other,bass,vocals,drums").split(audio, rate)
    for name, share in (DEMUCS_SHARES | {"other": 0.3}).items():
        assert sdr_db(share * audio, stems[name]) > 70


def test_demucs_takes_the_mean_off_and_puts_it_back_on_each_stem():
    audio = chord(1, RATE)
    stems = HtDemucs(stems="vocals,percussive,harmonic").split(audio + 0.25, RATE)
    assert sdr_db(0.1 * audio + 0.25, stems["percussive"]) > 70


def test_a_missing_broken_or_wrong_model_says_what_to_do(tmp_path, monkeypatch):
    monkeypatch.setenv("TAKESMITH_HOME", str(tmp_path))
    (tmp_path / "broken.onnx").write_text("<html>")
    for model in (None, tmp_path / "broken.onnx", demucs_stand_in(tmp_path / "other.onnx")):
        with pytest.raises(TakesmithError, match=r"takesmith models download mdx.*bundled"):
            MdxNet(model=model).split(hiss(2, 100), RATE)
    assert Separate().split(hiss(2, 100), RATE)["vocals"].shape == (2, 100)


def test_nan_from_a_model_never_reaches_a_stem(tmp_path):
    shapes = [1, 2, 343980], [1, 4, 2, 343980]
    model = scaling_model(tmp_path / "m.onnx", "xy", *shapes, np.full((1, 4, 1, 1), np.nan))
    with pytest.raises(TakesmithError, match="gave NaN"):
        HtDemucs(model=model).split(hiss(2, 100), RATE)


def test_an_accelerator_is_tried_and_the_cpu_takes_over(tmp_path, monkeypatch):
    import onnxruntime

    real, tried = onnxruntime.InferenceSession, []

    def session(path, options, providers, **others):
        tried.append(providers[0])
        if providers[0] != "CPUExecutionProvider":
            raise RuntimeError("out of memory")
        return real(path, options, providers=providers, **others)

    monkeypatch.setattr(onnxruntime, "InferenceSession", session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CUDAExecutionProvider"])
    audio = chord(1, RATE)
    vocals = HtDemucs(model=demucs_stand_in(tmp_path / "m.onnx")).split(audio, RATE)["vocals"]
    assert tried == ["CUDAExecutionProvider", "CPUExecutionProvider"]
    assert sdr_db(0.4 * audio, vocals) > 70


@pytest.mark.parametrize(
    ("kind", "stand_in", "given"),
    [(HtDemucs, demucs_stand_in, False), (MdxNet, mdx_stand_in, True)],
)
def test_core_ml_is_not_given_demucs(tmp_path, monkeypatch, kind, stand_in, given):
    import onnxruntime

    real, offered = onnxruntime.InferenceSession, []

    def session(path, options, providers, **others):
        offered.extend(providers)
        return real(path, options, providers=providers[-1:], **others)

    monkeypatch.setattr(onnxruntime, "InferenceSession", session)
    monkeypatch.setattr(onnxruntime, "get_available_providers", lambda: ["CoreMLExecutionProvider"])
    kind(model=stand_in(tmp_path / "m.onnx")).split(hiss(2, 100), RATE)
    assert ("CoreMLExecutionProvider" in offered) == given


def test_the_memory_that_demucs_needs_is_named_before_it_loads(tmp_path, monkeypatch, capsys):
    def load(*_, **__):
        said.append(capsys.readouterr().err + "".join(labels))
        raise TakesmithError("not loaded")

    said, labels = [], []
    monkeypatch.setattr(chunked, "load", load)
    model, song = demucs_stand_in(tmp_path / "m.onnx"), tmp_path / "song.wav"
    soundfile.write(song, hiss(2, 100).T, RATE)
    main(["separate", str(song), "--method", "htdemucs", "--model", str(model), "--quiet"])
    task = Task(lambda share, label: labels.append(label))
    with pytest.raises(TakesmithError, match="not loaded"):
        HtDemucs(model=model).stem_sources(ArraySource(hiss(2, 100), RATE), task)
    assert ["about 5 GB" in words for words in said] == [True, True]
