"""A method and its settings mean the same from Python, flags, presets, OSC and the dialog."""

import copy
import pickle
from pathlib import Path
from typing import ClassVar

import numpy as np
import pytest
import soundfile
from signals import worn

import takesmith
from takesmith import Declick, Denoise, FiveStage, ParameterError, Restore, Retune, Separate
from takesmith.bridge.cli import main
from takesmith.bridge.describe import describe_processor
from takesmith.bridge.osc.choices import Choices
from takesmith.bridge.presets import Preset
from takesmith.bridge.registry import processors
from takesmith.methods import MultiMethod
from takesmith.parameters import Choice, Number
from takesmith.processor import Processor
from takesmith.task import Plan

RATE = 44100
METHODS = [(kind, method) for kind in processors().values() for method in kind.methods]
CASES = [
    (Denoise, "wavelet", "rule", "soft"),
    (Denoise, "wavelet", "reduction_db", 6.0),
    (Restore, "wavelet", "rule", "soft"),
    (Declick, "wavelet", "enhancement_percent", 0.0),
    (Separate, "staged", "width", 0.3),
    (Separate, "repet,unet", "spacing_s", 0.1),
    (Retune, "sinusoidal", "max_peaks", 3),
]


def output(processor, audio):
    if isinstance(processor, Separate):
        return processor.split(audio, RATE)["vocals"]
    return processor(audio, RATE)


@pytest.mark.parametrize(("kind", "method", "name", "value"), CASES)
def test_a_methods_setting_acts_alike_from_every_front_end(
    kind, method, name, value, tmp_path, capsys
):
    audio, command = worn(0.8), kind.__name__.lower()
    processor = kind(**{name: value, "method": method})
    expected = output(processor, audio)
    assert "warnings" not in processor.findings or not processor.findings["warnings"]
    assert not np.allclose(expected, output(kind(method=method), audio), atol=1e-4)

    soundfile.write(tmp_path / "in.wav", audio.T, RATE, "FLOAT")
    flags = ["--method", method, f"--{name.replace('_', '-')}", str(value)]
    assert main([command, str(tmp_path / "in.wav"), *flags]) == 0
    assert "no effect" not in capsys.readouterr().err
    written = tmp_path / f"in.{'vocals' if kind is Separate else command}.wav"
    assert np.array_equal(soundfile.read(written, dtype="f4")[0].T, expected)

    step = {"processor": kind.__name__, name: value, "method": method}
    assert repr(Preset("p", [step]).board()[0]) == repr(processor)

    for owner in (command, kind.methods[method].__name__.lower()):
        surface = Choices()
        surface.choose(command)
        surface.change(surface.control(f"/takesmith/{command}/method"), method)
        surface.change(surface.control(f"/takesmith/{owner}/{name}"), value)
        assert surface.value(surface.control(f"/takesmith/{command}/{name}")) == value
        assert repr(surface.preset.with_settings(surface.settings()).board()[0]) == repr(processor)


@pytest.mark.parametrize(("kind", "method"), METHODS)
def test_every_setting_reads_as_it_runs(kind, method):
    processor, surface = kind(method=method), Choices()
    address = f"/takesmith/{kind.__name__.lower()}"
    surface.change(surface.control(f"{address}/method"), method)
    in_dialog = {p["name"]: p for p in describe_processor(kind)["method_parameters"][method]}
    running = processor.chosen()
    for name in running.parameters.keys() - {"chains"}:
        value = getattr(running, name)
        assert getattr(processor, name) == value == in_dialog[name]["default"]
        assert surface.value(surface.control(f"{address}/{name}")) == value


def test_the_default_method_takes_its_settings_without_being_named():
    assert Separate(model="mine.onnx").chosen().model == Path("mine.onnx")
    assert Preset("p", [{"processor": "Separate", "model": "mine.onnx"}]).board()[0].model


def test_another_methods_setting_is_refused_and_its_owner_named():
    with pytest.raises(ParameterError, match="rule needs the method wavelet"):
        Denoise(rule="soft")
    with pytest.raises(ParameterError, match="rule needs the method wavelet"):
        Denoise().rule = "soft"
    with pytest.raises(ParameterError, match="rule needs the method wavelet"):
        Choices().control("/takesmith/denoise/rule")
    with pytest.raises(ParameterError, match="did you mean rule"):
        Denoise(method="wavelet", rul="soft")
    with pytest.raises(ParameterError, match="width must be"):
        Separate(method="staged").width = 9
    assert not hasattr(Denoise(), "rule")


def test_a_setting_left_from_another_method_gets_a_warning_and_waits():
    denoise = Denoise(method="wavelet", rule="soft")
    denoise.method = "statistical"
    denoise(worn(0.5), RATE)
    assert denoise.findings["warnings"] == ["rule has no effect with the method statistical"]
    denoise.method = "wavelet"
    assert denoise.rule == "soft"


def test_over_osc_a_setting_left_from_another_method_stays_behind():
    surface = Choices()
    surface.choose("denoise")
    for name, value in [("method", "wavelet"), ("rule", "soft"), ("method", "unet")]:
        surface.change(surface.control(f"/takesmith/denoise/{name}"), value)
    assert surface.settings() == {"Denoise": {"method": "unet"}}


@pytest.mark.parametrize(
    "processor", [Separate(method="staged", width=0.3), takesmith.UNetThenRepet(repeats=5)]
)
def test_settings_survive_copying(processor):
    assert repr(pickle.loads(pickle.dumps(processor))) == repr(processor)
    assert repr(copy.deepcopy(processor)) == repr(processor)


def test_separate_gives_the_intermediates_of_its_method():
    audio, settings = worn(0.5), {"intermediates": True, "nmf": False}
    ours = Separate(method="staged", **settings).split(audio, RATE)
    theirs = FiveStage(**settings).split(audio, RATE)
    assert list(ours) == ["after_median", "after_adress", "after_gate", "vocals", "accompaniment"]
    assert all(np.array_equal(ours[name], theirs[name]) for name in theirs)


class Quieter(Processor):
    factor = Number(0.5, 0, 1, help="The gain.")

    def study(self, source, task):
        return Plan(lambda block, start: block * self.factor)


class Louder(Quieter):
    factor = Number(2, 0, 4, help="The gain.")


def test_a_method_may_pick_another_and_say_which():
    class Automatic(Quieter):
        def study(self, source, task):
            plan = self.delegate(Louder).study(source, task)
            plan.findings["method"] = "louder"
            return plan

    class Level(MultiMethod):
        methods: ClassVar = {"auto": Automatic, "louder": Louder}
        method = Choice("auto", tuple(methods), help="Which.")

    level = Level(factor=0.5, amount=0.5)
    assert level(np.ones(4), RATE).tolist() == [0.75] * 4
    assert level.findings["method"] == "louder"


def test_a_stage_gets_only_the_settings_that_were_declared_for_it():
    class Both(Processor):
        stages = (Quieter, Louder)
        study = Quieter.study

    both = Both(factor=0.1, amount=0.5)
    assert [both.stage(kind).given() for kind in both.stages] == [{"factor": 0.1}, {}]
