"""Finds the templates in a file or a folder, and chooses their reader."""

from collections.abc import Container
from pathlib import Path

from latticework.errors import InputError
from latticework.graphs.templates.documents import SUFFIXES
from latticework.graphs.templates.rhasspy import read_rhasspy
from latticework.graphs.templates.syntax import Templates


def read_templates(path: Path, classes: Container[str] = ()) -> Templates:
    """Read Rhasspy's `.ini` files, or else hassil's. The `classes` replace lists of theirs."""
    if path.is_dir():
        folder, inis = path, [*_files(path, "*.ini"), *_files(path, "intents/**/*.ini")]
    else:
        folder, inis = path.parent, [path] * (path.suffix.lower() == ".ini")
    if inis:
        result = read_rhasspy(inis, folder / "slots", classes)
    else:
        # hassil is slow to import, and nothing else needs it.
        from latticework.graphs.templates.home_assistant import read_hassil

        documents = [file for file in _files(path, "**/*") if file.suffix.lower() in SUFFIXES]
        documents = documents if path.is_dir() else [path]
        result = read_hassil(documents, classes) if documents else Templates()
    if not result.templates:
        raise InputError(
            f"{path}: has no templates. Give Home Assistant's YAML or JSON, with 'intents:', or "
            "Rhasspy's sentences.ini."
        )
    return result


def _files(folder: Path, pattern: str) -> list[Path]:
    """Return the files that match, in order, without hidden ones."""
    found = (path for path in folder.glob(pattern) if path.is_file())
    return sorted(p for p in found if not any(x[0] == "." for x in p.relative_to(folder).parts))
