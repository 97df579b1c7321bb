"""MkDocs hooks that make the home page from the README, and the API reference from ``quakegrid.__all__``."""

import inspect
import re
import sys
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

ROOT = Path(__file__).resolve().parents[2]
DOCS = ROOT / "docs"

# Files outside docs/ that the pages link to, and their places in the site.
OUTSIDE = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "contributing.md",
    "quakegrid/world/data/CREDITS.md": "credits/CREDITS.md",
    "quakegrid/world/data/LICENSE-UNICODE.txt": "credits/LICENSE-UNICODE.txt",
    "quakegrid/inputs/tables/words.py": "tables/words.txt",
    "quakegrid/world/builder/district_seats.csv": "tables/district_seats.csv",
    "quakegrid/inputs/building_types.csv": "tables/building_types.csv",
    "quakegrid/world/builder/province_names.csv": "tables/province_names.csv",
    "fixtures/regimes.csv": "tables/regimes.csv",
}
LINK = re.compile(r"(?<=\]\()[^)#:]+(?=[)#])")


def _reference() -> str:
    sys.path.insert(0, str(ROOT))  # This checkout, even if another is installed.
    import quakegrid

    parts = ["# API reference", "Import each of these names from `quakegrid`. [Python](python.md) has examples."]
    for name in sorted(quakegrid.__all__, key=lambda name: (name.startswith("_"), name)):
        # mkdocstrings reads the source and cannot follow a lazy import, so it is told where the name is defined.
        value = getattr(quakegrid, name)
        is_defined = inspect.isclass(value) or inspect.isfunction(value)
        parts.append(f"::: {value.__module__}.{value.__qualname__}" if is_defined else f"::: quakegrid.{name}")
    return "\n\n".join(parts)


def on_files(files: Files, config: MkDocsConfig) -> Files:
    for source, place in OUTSIDE.items():
        files.append(File.generated(config, place, abs_src_path=str(ROOT / source)))
    files.append(File.generated(config, "reference.md", content=_reference()))
    return files


def on_page_markdown(markdown: str, page, **_) -> str:
    """Links are written to work in the repository. Point them at the same files in the site."""
    if page.file.abs_src_path is None or "/" in page.file.src_uri:
        return markdown
    folder = Path(page.file.abs_src_path).parent

    def in_site(link: re.Match) -> str:
        target = (folder / link[0]).resolve()
        if target.is_relative_to(DOCS):
            return target.relative_to(DOCS).as_posix()
        return next((place for source, place in OUTSIDE.items() if ROOT / source == target), link[0])

    return LINK.sub(in_site, markdown)
