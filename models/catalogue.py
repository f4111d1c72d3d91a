"""The public models that can be downloaded, and where they are kept."""

from dataclasses import dataclass
from pathlib import Path

from takesmith.errors import TakesmithError, suggestion
from takesmith.models.home import home_folder


@dataclass(frozen=True)
class PublicModel:
    """A file that someone else trained and hosts. Its `name` is also its method's."""

    name: str
    title: str
    gives: str
    url: str
    sha256: str
    megabytes: int
    licence: str
    command: str = "separate"
    suffix: str = ".onnx"
    memory_gb: int = 0  # if it is enough to warn of
    unfit_providers: tuple[str, ...] = ()  # onnxruntime's names for accelerators that cannot run it

    @property
    def caution(self) -> str:
        return f"{self.title} needs about {self.memory_gb} GB of memory" if self.memory_gb else ""

    @property
    def path(self) -> Path:
        return home_folder() / "models" / f"{self.name}{self.suffix}"

    def installed_path(self) -> Path:
        if not self.path.is_file():
            raise TakesmithError(
                f"the model {self.name} is not installed; run `takesmith models download "
                f"{self.name}`, or use the bundled method unet"
            )
        return self.path


MODELS = {
    "mdx": PublicModel(
        name="mdx",
        title="UVR MDX-Net Voc FT",
        gives="vocals, accompaniment",
        url="https://github.com/TRvlvr/model_repo/releases/download/all_public_uvr_models/"
        "UVR-MDX-NET-Voc_FT.onnx",
        sha256="534b2070fcc7df514b13ef660dc8cbb328679c2374d04354a5c42bb14ecce111",
        megabytes=64,
        licence="MIT, with credit to Ultimate Vocal Remover (as audio-separator's README states)",
    ),
    "htdemucs": PublicModel(
        name="htdemucs",
        title="HT Demucs",
        gives="vocals, drums, bass, other",
        url="https://huggingface.co/StemSplitio/htdemucs-onnx/resolve/"
        "d54ed9eb60e258ea82131c6ee14578628816456a/htdemucs_fp16weights.onnx",
        sha256="d05c269d0178d2a72ad484b10b11dd370193fc923201c3b27a99f848745db70a",
        megabytes=166,
        licence="for scientific purposes only, according to Demucs's author; not MIT like its code",
        memory_gb=5,
        unfit_providers=("CoreMLExecutionProvider",),  # reported not to compile it
    ),
    "deepfilternet": PublicModel(
        name="deepfilternet",
        title="DeepFilterNet3",
        gives="speech alone; it takes music for noise",
        url="https://raw.githubusercontent.com/Rikorose/DeepFilterNet/v0.5.6/models/"
        "DeepFilterNet3_onnx.tar.gz",
        sha256="c94d91f70911001c946e0fabb4aa9adc37045f45a03b56008cb0c8244cb63616",
        megabytes=8,
        licence="none of their own; the repository that holds them is MIT or Apache-2.0",
        command="denoise",
        suffix=".tar.gz",
    ),
}


def find(name: str) -> PublicModel:
    if name.lower() not in MODELS:
        raise TakesmithError(f"there is no public model {name!r}; {suggestion(name, MODELS)}")
    return MODELS[name.lower()]
