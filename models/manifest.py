"""`manifest.json`: a model folder's format version, settings, checksums and provenance."""

import json
import re
from dataclasses import asdict, dataclass, field, fields
from pathlib import Path
from typing import Any

from latticework._atomic import write_text
from latticework._text import text_blocks
from latticework.errors import InputError, ModelError
from latticework.frontend.features.frontend import Frontend
from latticework.models.settings import Beams, Decision, GraphSettings, Weights

MANIFEST = "manifest.json"
_FORMAT, _VERSION = "latticework model", 2
_PLUGINS = ("backend", "topology", "vad")
_FILE_NAME = re.compile(r"\w[\w.-]*")


@dataclass(frozen=True)
class Manifest:
    """Everything that a model folder says about itself, beside its arrays."""

    frontend: Frontend = field(default_factory=Frontend)
    graph: GraphSettings = field(default_factory=GraphSettings)
    beams: Beams = field(default_factory=Beams)
    search_weights: Weights = field(default_factory=Weights)
    """The weights for scores of the first-pass acoustic model."""
    rescoring_weights: Weights = field(default_factory=lambda: Weights(18.0))
    """The weights for scores of the acoustic rescoring pass."""
    decision: Decision = field(default_factory=Decision)
    checksums: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file."""
    provenance: dict[str, Any] = field(default_factory=dict)
    # These stay out of the repr, whose hash identifies the checkpoints of a training run.
    backend: str = field(default="", repr=False)
    """The registered name of the acoustic backend. If empty, it is inferred from the files."""
    topology: str = field(default="", repr=False)
    """The registered name of the topology. If empty, it is inferred from the files."""
    vad: str = field(default="assisted", repr=False)
    """The registered name of the voice activity detector."""

    def write(self, path: Path) -> None:
        """Write the manifest as JSON, in the current format version."""
        content = {"format": _FORMAT, "version": _VERSION, **asdict(self)}
        write_text(path, json.dumps(content, indent=2, ensure_ascii=False) + "\n")

    @classmethod
    def read(cls, path: Path) -> "Manifest":
        """Read a manifest of any released version, and check its values."""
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
            plugins: dict[str, Any]
            plugins = {name: str(content.pop(name)) for name in _PLUGINS if name in content}
            kinds: dict[str, Any] = {f.name: f.type for f in fields(cls) if f.name not in _PLUGINS}
            if odd := set(content) ^ set(kinds):
                raise ValueError(f"the section '{min(odd)}' is missing or unknown")
            if not all(map(_FILE_NAME.fullmatch, content["checksums"])):
                raise ValueError("a part is not a file of this folder")
            sections = {name: kind(**content[name]) for name, kind in kinds.items()}
            return cls(**sections, **plugins)
        except (ValueError, KeyError, TypeError, AttributeError, InputError) as error:
            raise ModelError(
                f"{path}: is damaged ({error}). Correct it, restore the model, or train it again."
            ) from error
