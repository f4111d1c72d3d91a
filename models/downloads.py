"""Fetching, importing and removing public models. Only a file with the right checksum is kept."""

import hashlib
import os
import re
import shutil
import ssl
from collections.abc import Callable
from http import HTTPStatus
from http.client import HTTPException
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from takesmith.errors import TakesmithError
from takesmith.models.catalogue import MODELS, PublicModel
from takesmith.models.durable import flush_file, flush_folder

_TIMEOUT_S = 30
_PIECE = 1 << 16
_STILL_WORKS = "The bundled model still works"


def download(model: PublicModel, on_progress: Callable[[float], None] = lambda share: None) -> Path:
    """Fetches the model, going on from where an earlier attempt stopped."""
    partial = _partial(model)
    partial.parent.mkdir(parents=True, exist_ok=True)
    resumed = partial.exists()
    if not matches(partial, model):
        _fetch(model, partial, on_progress)
    if not matches(partial, model):
        partial.unlink(missing_ok=True)
        if resumed:  # the part from before may have been the bad one
            return download(model, on_progress)
        raise TakesmithError(
            f"the download of {model.name} has the wrong checksum and was discarded; try again, "
            f"on another network if this one has a login page. {_STILL_WORKS}"
        )
    return _install(partial, model)


def import_file(file: Path) -> PublicModel:
    """Copies in a model that was fetched elsewhere. Its checksum tells which one it is."""
    try:
        checksum = _sha256(file)
    except OSError as error:
        raise TakesmithError(f"{file}: cannot read it ({error.strerror}); check the name") from None
    model = next((model for model in MODELS.values() if model.sha256 == checksum), None)
    if model is None:
        raise TakesmithError(
            f"{file}: its checksum is not that of {' or '.join(MODELS)}; fetch it again from the "
            "address in `takesmith models`, or give another model to `separate` with --model"
        )
    model.path.parent.mkdir(parents=True, exist_ok=True)
    copy = model.path.with_suffix(f".{os.getpid()}.copy")
    try:
        shutil.copyfile(file, copy)
        _install(copy, model)
    finally:
        copy.unlink(missing_ok=True)
    return model


def remove(model: PublicModel) -> bool:
    """Deletes the model and any unfinished download of it. False if there was neither."""
    files = [path for path in (model.path, _partial(model)) if path.exists()]
    for path in files:
        path.unlink()
    return bool(files)


def state(model: PublicModel) -> str:
    """One of "installed", "damaged", "unfinished" and "not installed"."""
    if model.path.is_file():
        return "installed" if matches(model.path, model) else "damaged"
    return "unfinished" if _partial(model).exists() else "not installed"


def matches(path: Path, model: PublicModel) -> bool:
    return path.is_file() and _sha256(path) == model.sha256


def _install(file: Path, model: PublicModel) -> Path:
    flush_file(file)
    file.replace(model.path)
    flush_folder(model.path.parent)
    return model.path


def _partial(model: PublicModel) -> Path:
    return model.path.with_suffix(".part")


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _system_trust() -> ssl.SSLContext:
    """The certificates that the system trusts. python.org's build for macOS has none itself."""
    import truststore

    context = truststore.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    if Path(extra := os.environ.get("SSL_CERT_FILE", "")).is_file():
        context.load_verify_locations(extra)
    return context


def _fetch(model: PublicModel, partial: Path, on_progress: Callable[[float], None]) -> None:
    def failed(cause: object) -> TakesmithError:
        return TakesmithError(
            f"cannot download {model.name} ({cause}); run the command again to resume, or fetch "
            f"{model.url} elsewhere and use `takesmith models import`. {_STILL_WORKS}"
        )

    have = partial.stat().st_size if partial.exists() else 0
    headers = {"User-Agent": "takesmith"} | ({"Range": f"bytes={have}-"} if have else {})
    try:
        response = urlopen(
            Request(model.url, headers=headers), timeout=_TIMEOUT_S, context=_system_trust()
        )
    except HTTPError as error:
        if have and error.code == HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE:
            return  # there is no more to fetch; the checksum decides
        raise failed(f"the server answered {error.code} {error.reason}") from None
    except (OSError, HTTPException) as error:
        reason = getattr(error, "reason", error)
        if isinstance(reason, ssl.SSLCertVerificationError):
            hint = "check the date, and that the system trusts your network's proxy"
            raise failed(f"the server's certificate is not trusted; {hint}") from None
        raise failed(f"no connection: {reason}") from None

    if not re.match(rf"bytes {have}-", response.headers.get("Content-Range", "")):
        have = 0  # the server sends the whole file
    promised = None if response.length is None else have + response.length
    expected = promised or model.megabytes * 1e6
    with response, partial.open("ab" if have else "wb") as file:
        while have < 2e6 * model.megabytes:  # an endless answer must not fill the disk
            try:
                piece = response.read1(_PIECE)
            except (OSError, HTTPException) as error:
                raise failed(f"the connection broke: {error}") from None
            if not piece:
                if promised and have < promised:
                    raise failed(f"the connection broke at {have / promised:.0%}")
                return
            have += file.write(piece)
            on_progress(min(1.0, have / expected))
