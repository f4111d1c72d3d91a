# The public names. Any processor here is a preset step, an OSC address and an entry in the dialog.

# The main processors, in the order of the menus. Each also has a command, a preset and an action.
# isort: off
from .restoration.restore import Restore as Restore
from .restoration.noise.denoise import Denoise as Denoise
from .restoration.clicks.declick import Declick as Declick
from .restoration.hum.dehum import Dehum as Dehum
from .restoration.clipping.declip import Declip as Declip
from .restoration.dropouts.inpaint import Inpaint as Inpaint
from .restoration.wow.dewow import Dewow as Dewow
from .restoration.room.dereverb import Dereverb as Dereverb
from .separation.separate import Separate as Separate
from .tuning.retune import Retune as Retune
from .multitrack.align import Align as Align
from .multitrack.debleed import Debleed as Debleed
from .voice.voice import Voice as Voice
from .voice.deplosive import Deplosive as Deplosive
from .voice.demouth import Demouth as Demouth
from .voice.deess import Deess as Deess
from .voice.debreath import Debreath as Debreath
from .voice.ride import Ride as Ride
from .voice.tighten import Tighten as Tighten
# isort: on

from .boards import Mix as Mix
from .boards import Pedalboard as Pedalboard
from .errors import ParameterError as ParameterError
from .errors import StreamingError as StreamingError
from .errors import TakesmithError as TakesmithError
from .parameters import Choice as Choice
from .parameters import Flag as Flag
from .parameters import Integer as Integer
from .parameters import Names as Names
from .parameters import Number as Number
from .parameters import OptionalNumber as OptionalNumber
from .parameters import Resource as Resource
from .parameters import Span as Span
from .parameters import Spans as Spans
from .parameters import Text as Text
from .processor import Processor as Processor
from .processor import Restorer as Restorer
from .restoration.clicks.wavelet import WaveletDeclick as WaveletDeclick
from .restoration.noise.denoisify import Denoisify as Denoisify
from .restoration.noise.noise_print import NoisePrint as NoisePrint
from .restoration.noise.statistical import StatisticalDenoise as StatisticalDenoise
from .restoration.noise.subtraction import SubtractionDenoise as SubtractionDenoise
from .restoration.noise.unet import UNetDenoise as UNetDenoise
from .restoration.noise.wavelet import WaveletDenoise as WaveletDenoise
from .separation.bundled.unet import UNet as UNet
from .separation.cascade import RepetThenRepet as RepetThenRepet
from .separation.cascade import RepetThenUNet as RepetThenUNet
from .separation.cascade import UNetThenRepet as UNetThenRepet
from .separation.cascade import UNetThenUNet as UNetThenUNet
from .separation.public.demucs import HtDemucs as HtDemucs
from .separation.public.mdx import MdxNet as MdxNet
from .separation.repetition.neighbours import NeighbourMedian as NeighbourMedian
from .separation.repetition.repet import Repet as Repet
from .separation.staged.adress import Adress as Adress
from .separation.staged.azimuth import Azimuth as Azimuth
from .separation.staged.five_stage import FiveStage as FiveStage
from .separation.staged.gate import VoiceGate as VoiceGate
from .separation.staged.hpss import HarmonicPercussive as HarmonicPercussive
from .separation.staged.nmf import DrumNmf as DrumNmf
from .source import Source as Source
from .task import Plan as Plan
from .task import Task as Task
from .tuning.sensory import roughness as roughness
from .tuning.sensory import roughness_curve as roughness_curve
from .tuning.sinusoidal import SinusoidalRetune as SinusoidalRetune
from .tuning.targets.scala import parse_scala as parse_scala
from .tuning.targets.scales import Scale as Scale
from .tuning.targets.score import Score as Score

__version__: str
