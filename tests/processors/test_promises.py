"""The promises of every exported processor. A new export is tested here without being named.

Doing nothing keeps most promises, so each test also shows that the processor changed its input. If
a new one finds nothing to mend in `worn`, give it a signal of its own in `DEFECTS`.
"""

import functools
from dataclasses import replace

import numpy as np
import pytest
from pedalboard import Gain
from signals import (
    backing,
    close_voice,
    hiss,
    lyric,
    sdr_db,
    song,
    sour_chord,
    voice_in_a_room,
    with_wow,
    worn,
)

from takesmith import (
    Align,
    Debleed,
    Declick,
    Deess,
    Demouth,
    Dereverb,
    Dewow,
    Inpaint,
    ParameterError,
    TakesmithError,
    Tighten,
)
from takesmith.bridge.demo import damaged_piece
from takesmith.bridge.registry import MAIN, processors
from takesmith.errors import Cancelled, StreamingError
from takesmith.multitrack.guided import Guided
from takesmith.processor import Restorer
from takesmith.separation.separator import Separator
from takesmith.source import ArraySource
from takesmith.task import Task
from takesmith.tuning.retuner import Retuner
from takesmith.voice.treatment import Treatment

RATE = 44100
ALL = processors()
every = pytest.mark.parametrize("kind", ALL.values(), ids=ALL)
main = pytest.mark.parametrize("kind", [ALL[n] for n in MAIN if n in ALL], ids=lambda k: k.__name__)


def sampled(cases):
    """Each processor with each case. A published method gets every third, in turn."""
    pairs = {
        f"{name}-{case}": (kind, case)
        for row, (name, kind) in enumerate(ALL.items())
        for column, case in enumerate(cases)
        if not kind.published or (row + column) % 3 == 0
    }
    return pytest.mark.parametrize(("kind", "case"), pairs.values(), ids=pairs)


def subclasses(base):
    chosen = {name: kind for name, kind in ALL.items() if issubclass(kind, base)}
    return pytest.mark.parametrize("kind", chosen.values(), ids=chosen)


def clicked(seconds=2.0, rate=RATE, channels=2):
    audio = worn(seconds, rate, channels)
    audio[:, audio.shape[1] // 2] += 0.7
    return audio


def holed(seconds=2.0, rate=RATE, channels=2):
    audio = sour_chord(seconds, rate, channels)
    audio[:, audio.shape[1] // 2 :][:, : round(0.01 * rate)] = 0
    return audio


def wavering(seconds=2.0, rate=RATE, channels=2):
    """Its speed swings for the first part only, so the rest can show that there is no delay."""
    time_s = np.arange(round(seconds * rate)) / rate
    error = 0.008 * np.cos(2 * np.pi * 2.5 * time_s) * (time_s < 0.8)
    return with_wow(sour_chord(seconds, rate, channels), error)


def late(seconds=2.0, rate=RATE, channels=2):
    return -backing(seconds, rate, late_s=0.003).repeat(channels, 0)


def leaky(seconds=2.0, rate=RATE, channels=2):
    return sour_chord(seconds, rate, channels) - 0.2 * late(seconds, rate, channels)


def loose(seconds=2.0, rate=RATE, channels=2):
    return lyric(seconds, rate, late_s=0.04, hz=185).repeat(channels, 0)


DEFECTS = {Treatment: close_voice}
DEFECTS |= {Tighten: loose, Declick: clicked, Retuner: sour_chord, Separator: song}
DEFECTS |= {Inpaint: holed, Dewow: wavering, Dereverb: voice_in_a_room, Align: late, Debleed: leaky}


def given(kind, *shape):
    """An input that `kind` has work to do on. `shape` is seconds, rate and channels."""
    return next((make for base, make in DEFECTS.items() if issubclass(kind, base)), worn)(*shape)


def briefly(kind):
    """Seconds enough for it to act on: noise and hum need time to be told from music."""
    return 1.0 if issubclass(kind, Restorer | Tighten | Treatment) else 0.5


def acting(kind, **settings):
    """A separator with nothing to remix does no work, and REPET none within its spacing."""
    processor = kind(**settings | ({"spacing_s": 0.1} if "spacing_s" in kind.parameters else {}))
    if isinstance(processor, Guided):
        processor.guide = lyric() if kind is Tighten else backing(), RATE
    if isinstance(processor, Separator):
        processor.chains = {processor.stem_names()[0]: Gain(-12)}
    return processor


def changed(processor, audio, rate=RATE):
    """The result, which must differ from the input by far more than rounding."""
    result = processor(audio, rate)
    assert sdr_db(audio, result) < 50, f"{processor} did nothing, so this proves nothing"
    return result


@functools.cache
def usual(kind):
    return changed(acting(kind), given(kind))


def agreement_db(kind, result):
    """How closely a result's change follows the usual one. A small change cannot pass by itself."""
    return sdr_db(usual(kind) - given(kind), result - given(kind))


def is_in_time(kind, cross_spectrum):
    """Dewow moves audio in time by design, so it is held to a tenth of a millisecond."""
    if kind in (Align, Tighten):  # their results are in time with the guide
        guide = backing(2) if kind is Align else lyric(2)
        result, guide = (np.fft.rfft(np.square(x[0])) for x in (usual(kind), guide))
        late = np.fft.irfft(result * guide.conj()).argmax()
        return min(late, 2 * RATE - late) <= 0.012 * RATE * (kind is Tighten)
    likeness = np.fft.irfft(cross_spectrum / (abs(cross_spectrum) + 1e-12))
    return min(likeness.argmax(), len(likeness) - likeness.argmax()) <= 4 * (kind is Dewow)


@functools.cache
def awkward_inputs(kind):
    tone = given(kind, briefly(kind) if kind.__name__ in MAIN else 0.25)
    return {
        "silence": np.zeros((2, 6000)),
        "dc": np.full((2, 6000), 0.5),
        "no-samples": np.zeros((2, 0)),
        "one-sample": np.array([0.5]),
        "two-frames": np.array([[0.5, -0.5], [0.1, 0.2]]),
        "leading-silence": np.pad(tone, ((0, 0), (9000, 0))),
        "dead-channel": tone * [[1], [0]],
        "opposed-phase": tone[:1] * [[1], [-1]],
        "far-above-full-scale": tone * 30000,
        "largest-float": tone / abs(tone).max() * 3e38,
        "denormal": tone * 1e-39,
        "impulse": np.eye(1, 6000, 3000)[0],
    }


@sampled(awkward_inputs(Restorer))
def test_any_finite_input_gives_finite_output_of_its_shape(kind, case):
    audio = awkward_inputs(kind)[case].astype("f4")
    result = acting(kind)(audio, RATE)
    assert (result.shape, result.dtype) == (audio.shape, np.float32)
    assert np.isfinite(result).all()
    if case == "silence":
        assert not result.any()
    if case == "dead-channel" and kind.__name__ in MAIN:
        assert abs(result[1]).max() < 1e-4
    if case in ("dead-channel", "far-above-full-scale", "largest-float") and kind.__name__ in MAIN:
        assert sdr_db(audio.astype("f8"), result) < 60


@sampled([(8000, 8), (22050, 6), (48000, 3), (192000, 1)])
def test_any_rate_and_channel_count(kind, case):
    rate, channels = case
    rate = max(rate, 16000) if kind in (Deess, Demouth) else rate  # or it holds nothing so high
    audio = given(kind, briefly(kind), rate, channels)
    result = changed(acting(kind), audio, rate)
    assert result.shape == audio.shape
    assert np.isfinite(result).all()


@every
def test_the_same_input_gives_the_same_output_in_either_layout_and_is_left_alone(kind):
    audio = given(kind).T.astype("f8", order="C")
    assert np.array_equal(acting(kind)(audio, RATE).T, usual(kind))
    assert np.array_equal(audio.T, given(kind))


@every
def test_there_is_no_delay(kind):
    audio, result = given(kind), usual(kind)
    spectrum = (np.fft.rfft(result) * np.fft.rfft(audio).conj()).sum(axis=0)
    assert is_in_time(kind, spectrum)


@every
def test_amount_zero_is_exact(kind):
    assert np.array_equal(acting(kind, amount=0)(given(kind), RATE), given(kind))


@every
def test_nothing_is_clipped(kind):
    assert abs(changed(acting(kind), given(kind, 1.0) * 100)).max() > 2


@every
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (-np.inf, "infinity")])
def test_nan_and_infinity_are_named(kind, value, word):
    audio = hiss(2, 100)
    audio[1, 40] = value
    with pytest.raises(TakesmithError, match=f"{word} at frame 40 of channel 2"):
        kind()(audio, RATE)


@every
def test_parameters_are_declared_whole_and_checked(kind):
    assert kind.__doc__
    for name, parameter in kind.parameters.items():
        assert parameter.help
        assert parameter.check(parameter.default) == parameter.default
        if parameter.type in ("number", "integer"):
            for wrong in (parameter.low - 1, parameter.high + 1, np.nan, "loud"):
                with pytest.raises(ParameterError, match=name):
                    kind(**{name: wrong})
    with pytest.raises(ParameterError, match="did you mean amount"):
        kind().ammount = 1


@every
def test_pieces_come_back_whole_and_in_time(kind):
    processor = acting(kind)
    if issubclass(kind, Guided):
        with pytest.raises(StreamingError, match="guide"):
            processor(given(kind), RATE, reset=False)
        return
    pieces = [processor(piece, RATE, reset=False) for piece in np.array_split(given(kind), 3, 1)]
    joined = np.hstack([*pieces, processor.flush()])
    assert sdr_db(given(kind), joined) < 50
    spectrum = (np.fft.rfft(joined) * np.fft.rfft(given(kind)).conj()).sum(axis=0)
    assert is_in_time(kind, spectrum)


class ShortBlocks(Task):
    def render(self, plan, source, *, share=1.0):
        return super().render(replace(plan, block=30011), source, share=share)


@every
def test_output_does_not_depend_on_blocks_or_threads(kind):
    progress = []
    task = ShortBlocks(lambda share, label: progress.append(share), threads=3)
    result = np.hstack(list(acting(kind).stream(ArraySource(given(kind), RATE), task)))
    assert agreement_db(kind, result) > 35
    assert (np.diff(progress) > -1e-9).all()
    assert progress[-1] == pytest.approx(1)


@every
def test_cancelling_stops_it(kind):
    with pytest.raises(Cancelled):
        list(acting(kind).stream(ArraySource(worn(0.3), RATE), Task(cancelled=lambda: True)))


@subclasses(Restorer)
def test_what_is_kept_and_what_is_removed_add_up(kind):
    removed = acting(kind, removed=True, amount=0.5)(given(kind), RATE)
    if kind is Dewow:  # its amount scales the change of speed, and is no mix
        removed = kind(removed=True)(given(kind), RATE) / 2
    np.testing.assert_allclose(usual(kind) + 2 * removed, given(kind), atol=1e-5)


@subclasses(Separator)
def test_stems_add_up(kind):
    audio, separator = song(1.0) * np.linspace(0, 1, RATE, dtype="f4"), acting(kind)
    separator.chains = None
    stems = separator.split(audio, RATE)
    assert tuple(stems) == kind().stem_names()
    assert all(stem.std() > 0.003 * audio.std() for stem in stems.values())
    assert sdr_db(audio, sum(stems.values())) > 100
    assert all(stem.shape == (0,) for stem in kind().split(np.zeros(0), RATE).values())


@main
def test_defaults_do_no_harm(kind):
    """For a separator: turning the voice down leaves a piece without one alone."""
    clean = damaged_piece(RATE, seconds=4)[0]
    processor = acting(kind)
    assert sdr_db(clean, processor(clean, RATE)) > 40
    assert processor.findings["summary"]  # it did look


@main
def test_defaults_keep_level_and_image(kind):
    """For a separator: the accompaniment is as loud as it was before the voice was added."""
    before, after = given(kind), usual(kind)
    if issubclass(kind, Separator):
        before, after = worn(), kind().split(song(), RATE)["accompaniment"]
    levels_db = 20 * np.log10(after.std(axis=1) / before.std(axis=1))
    assert abs(levels_db).max() < 0.5
    assert np.ptp(levels_db) < 0.2


@main
@pytest.mark.parametrize("gain", [0.003, 50])
def test_defaults_do_not_depend_on_level(kind, gain):
    assert agreement_db(kind, acting(kind)(given(kind) * np.float32(gain), RATE) / gain) > 30


@main
def test_defaults_change_as_much_at_another_rate(kind):
    audio = given(kind, 2.0, 48000)
    change_db = sdr_db(audio, acting(kind)(audio, 48000))
    assert change_db == pytest.approx(sdr_db(given(kind), usual(kind)), abs=2)
