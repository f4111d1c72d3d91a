"""Blends weights with those that they were trained on from (Wortsman et al., 2022).

The blend often keeps what the later training taught, and regains what it cost.
"""

import argparse
from collections.abc import Sequence
from pathlib import Path

import onnx
from onnx import numpy_helper

from takesmith.errors import TakesmithError
from takesmith.models.training.export import stored_weights
from takesmith.models.training.run import plain_errors


def blended(later: Path, earlier: Path, share: float) -> onnx.ModelProto:
    """The later file, with `share` of the earlier one's weights."""
    new, old = stored_weights(later), stored_weights(earlier)
    if any(name not in old or old[name].shape != value.shape for name, value in new.items()):
        raise TakesmithError(f"{earlier}: not the network of {later}")
    model = onnx.load(later)
    for each in model.graph.initializer:
        if new[each.name].is_floating_point():
            value = new[each.name].lerp(old[each.name], share)
            each.CopyFrom(numpy_helper.from_array(value.numpy(), each.name))
    return model


@plain_errors()
def main(words: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("later", type=Path)
    parser.add_argument("earlier", type=Path)
    parser.add_argument("--share", type=float, required=True, help="of the earlier, from 0 to 1")
    parser.add_argument("-o", "--output", type=Path, required=True)
    options = parser.parse_args(words)
    if not 0 <= options.share <= 1:
        parser.error("--share must be from 0 to 1")
    if options.output.exists() or not options.output.parent.is_dir():
        raise TakesmithError(f"{options.output}: name a new file, in a folder that exists")
    onnx.save(blended(options.later, options.earlier, options.share), options.output, "protobuf")


if __name__ == "__main__":
    main()
