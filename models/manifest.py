"""`manifest.json`: a model folder's format version, settings, checksums and provenance."""

import json
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from latticework._atomic import write_text
from latticework._text import text_blocks
from latticework.errors import InputError, ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.models.settings import Beams, Decision, GraphSettings, Weights

MANIFEST = "manifest.json"
_FORMAT, _VERSION = "latticework model", 1
_SECTIONS = {
    "frontend": Frontend,
    "graph": GraphSettings,
    "beams": Beams,
    "search_weights": Weights,
    "rescoring_weights": Weights,
    "decision": Decision,
    "checksums": dict,
    "provenance": dict,
}


@dataclass(frozen=True)
class Manifest:
    frontend: Frontend = field(default_factory=Frontend)
    graph: GraphSettings = field(default_factory=GraphSettings)
    beams: Beams = field(default_factory=Beams)
    search_weights: Weights = field(default_factory=Weights)
    """For scores of the first-pass acoustic model."""
    rescoring_weights: Weights = field(default_factory=lambda: Weights(18.0))
    """For the scores of the acoustic pass."""
    decision: Decision = field(default_factory=Decision)
    checksums: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file."""
    provenance: dict[str, Any] = field(default_factory=dict)

    def write(self, path: Path) -> None:
        content = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        try:
            content = json.loads("".join(block for _, block in text_blocks(path)))
            if content.pop("format") != _FORMAT:
                raise ValueError("it belongs to another program")
            if (version := content.pop("version")) > _VERSION:
                raise ModelError(
                    f"{path}: the model has format version {version}, and this release reads up "
                    f"to {_VERSION}. Upgrade Latticework."
                )
            content.setdefault("decision", {})
            if odd := set(content) ^ set(_SECTIONS):
                raise ValueError(f"the section '{min(odd)}' is missing or unknown")
            return cls(**{name: kind(**content[name]) for name, kind in _SECTIONS.items()})
        except (ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            raise ModelError(
                f"{path}: is damaged ({error}). Correct it, restore the model, or train it again."
            ) from error
