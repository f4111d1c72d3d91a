"""`takesmith models`: the optional public models."""

import sys
from argparse import ArgumentParser, Namespace
from pathlib import Path

from takesmith.bridge.atomic import explaining
from takesmith.bridge.commands.batch import progress_bar
from takesmith.errors import TakesmithError
from takesmith.models import downloads
from takesmith.models.catalogue import MODELS, PublicModel, find
from takesmith.models.separator.inference import BUNDLED


def add_arguments(parser: ArgumentParser) -> None:
    parser.set_defaults(act=_list)
    actions = parser.add_subparsers(metavar="ACTION")
    actions.add_parser("list", help="show each model, its licence and its state (the default)")
    names = " or ".join(MODELS)

    download = actions.add_parser("download", help="fetch a model, or finish fetching it")
    download.add_argument("name", metavar="NAME", help=names)
    download.add_argument("-y", "--yes", action="store_true", help="accept its licence unasked")
    download.set_defaults(act=_download)

    copy = actions.add_parser("import", help="install a model's file that you fetched elsewhere")
    copy.add_argument("file", type=Path, metavar="FILE")
    copy.set_defaults(act=_import)

    remove = actions.add_parser("remove", help="delete a downloaded model")
    remove.add_argument("name", metavar="NAME", help=names)
    remove.set_defaults(act=_remove)


def run(options: Namespace) -> int:
    options.act(options)
    return 0


def _list(options: Namespace) -> None:
    print(f"unet: Takesmith's U-Net, {BUNDLED.stat().st_size / 1e6:.0f} MB, bundled")
    print("  gives    vocals, drums, bass, other")
    for model in MODELS.values():
        print(f"\n{_described(model, downloads.state(model))}")
    print("\nFetch or mend one with `takesmith models download NAME`.")


def _download(options: Namespace) -> None:
    model = _public(options.name)
    state = downloads.state(model)
    print(_described(model, state), flush=True)
    if state == "installed":
        return
    if not options.yes and not _accepted():
        raise TakesmithError("nothing was downloaded; accept the licence, or pass --yes")
    with explaining(model.path), progress_bar() as on_progress:
        downloads.download(model, lambda share: on_progress(share, model.title))
    _report_installed(model)


def _import(options: Namespace) -> None:
    with explaining(next(iter(MODELS.values())).path.parent):
        model = downloads.import_file(options.file.expanduser())
    print(_described(model, "installed"))
    _report_installed(model)


def _remove(options: Namespace) -> None:
    model = _public(options.name)
    with explaining(model.path):
        removed = downloads.remove(model)
    print(f"Removed {model.name}." if removed else f"{model.name} was not installed.")


def _public(name: str) -> PublicModel:
    if name.lower() == "unet":
        raise TakesmithError(f"unet is part of Takesmith; choose {' or '.join(MODELS)}")
    return find(name)


def _accepted() -> bool:
    try:
        question = "Accept this licence and download? [y/N] "
        return bool(sys.stdin) and input(question).strip().lower() in ("y", "yes")
    except EOFError:
        print()
        return False


def _described(model: PublicModel, state: str) -> str:
    facts = {"gives": model.gives, "licence": model.licence, "from": model.url}
    facts["use"] = f"takesmith {model.command} --method {model.name}"
    if model.memory_gb:
        facts["memory"] = f"about {model.memory_gb} GB while it runs"
    lines = [f"  {label:9}{fact}" for label, fact in facts.items()]
    return "\n".join([f"{model.name}: {model.title}, about {model.megabytes} MB, {state}", *lines])


def _report_installed(model: PublicModel) -> None:
    print(f"Installed {model.path}\nUse it with `takesmith {model.command} --method {model.name}`.")
