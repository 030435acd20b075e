"""Writes the card of a model that owes something to another model."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from latticework._atomic import write_text
from latticework.models import parts

LABELLER, ENCODER = "model_labelled_by", "encoder"
"""Keys of a manifest's provenance."""


def write_card(folder: Path, provenance: Mapping[str, Any]) -> None:
    """Say which model labelled the speech, and whose encoder gives the features, if any did."""
    lines = []
    if labeller := provenance.get(LABELLER):
        lines.append(
            f"Speech without transcripts was model-labelled, by {labeller}. No person checked that "
            "text, so this model may repeat that one's errors."
        )
    if encoder := provenance.get(ENCODER):
        layers = ", ".join(map(str, encoder["layers"]))
        lines.append(
            f"The features come from the layers {layers} of {encoder['name']}, which is needed to "
            f"run it. The SHA-256 of its weights is {encoder['sha256']}."
        )
    if lines:
        last = "The licences of those models, and of the speech, may apply to this one."
        write_text(folder / parts.MODEL_CARD, "\n\n".join(["Model card", *lines, last]) + "\n")
