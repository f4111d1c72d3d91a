"""The pages that users read."""

from pathlib import Path

ROOT = Path(__file__).parents[1]
PAGES = sorted(
    path
    for pattern in ("README.md", "docs/**/*.md", "benchmarks/*.md", "models/**/*.md")
    for path in ROOT.glob(pattern)
)


def name_of(page):
    return page.relative_to(ROOT).as_posix()
