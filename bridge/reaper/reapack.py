"""ReaPack's index of the actions: `python -m takesmith.bridge.reaper.reapack URL > index.xml`.

URL is where the contents of reaper_scripts/ are served.
"""

import sys
from argparse import ArgumentParser
from pathlib import PurePosixPath
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from takesmith.bridge.reaper.layout import REAPACK_FOLDER
from takesmith.bridge.reaper.scripts import header, shipped_files

PACKAGE = "takesmith_dialog.lua"  # its header provides the other files


def index(base_url: str) -> str:
    files = shipped_files()
    text = files[PACKAGE]
    root = Element("index", version="1", name="Takesmith")
    category = SubElement(root, "category", name=REAPACK_FOLDER)
    package = SubElement(category, "reapack", name=PACKAGE, type="script")
    package.set("desc", header(text, "description"))
    about = header(text, "about").replace("\n", "\\line ")
    SubElement(SubElement(package, "metadata"), "description").text = f"{{\\rtf1 {about}}}"
    version = SubElement(package, "version", name=header(text, "version"))
    version.set("author", header(text, "author"))
    for role, pattern in map(str.split, header(text, "provides").splitlines()):
        for name in files:
            if PurePosixPath("/", name).match(f"/{pattern}"):
                source = SubElement(version, "source", {"main": "main"} if role == "[main]" else {})
                if name != PACKAGE:
                    source.set("file", name)
                source.text = f"{base_url.rstrip('/')}/{quote(name)}"
    indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{tostring(root, encoding="unicode")}\n'


if __name__ == "__main__":
    parser = ArgumentParser(description=__doc__)
    parser.add_argument("url", metavar="URL")
    sys.stdout.write(index(parser.parse_args().url))
