"""Kaldi's files of `--name=value` options for decoding: Vosk's `model.conf`, and `online.conf`."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from latticework._text import text_lines
from latticework.errors import InputError
from latticework.models.settings import Beams

_MAX_ACTIVE = 50_000  # Kaldi's default is no limit, which lets one frame take any time
_OPTIONAL = (
    *("mfcc-config", "fbank-config", "online-pitch-config", "ivector-extraction-config"),
    *("cmvn-config", "global-cmvn-stats", "endpoint.silence-phones"),
)


@dataclass(frozen=True)
class DecodingOptions:
    """The options of a file over some defaults. Those that do not concern us are ignored."""

    values: Mapping[str, str]
    places: Mapping[str, str] = field(default_factory=dict)
    """The file and line of each option that is no default."""

    def updated(self, path: Path) -> "DecodingOptions":
        """Return these options with those of a file over them."""
        options = self
        for number, line in text_lines(path):
            if not (option := line.partition("#")[0].strip()):
                continue
            if not option.startswith("--"):
                raise InputError(
                    f"{path}:{number}: is not an option, such as --beam=13. Correct it."
                )
            name, _, value = option[2:].partition("=")
            if (name := name.strip().lower().replace("_", "-")) in self.values or name in _OPTIONAL:
                options = options.with_value(name, value.strip(), f"{path}:{number}")
        return options

    def with_value(self, name: str, value: str, place: str) -> "DecodingOptions":
        """Return these options with one more, which was read at this place."""
        return DecodingOptions({**self.values, name: value}, {**self.places, name: place})

    def number(self, name: str, lowest: float, highest: float) -> float:
        """Return an option that must be a number in this range."""
        try:
            if lowest <= (value := float(self.values[name])) <= highest:
                return value
        except ValueError:
            pass
        raise InputError(
            f"{self.places[name]}: give --{name} a number from {lowest:g} to {highest:g}."
        )

    def beams(self, scale: float) -> Beams:
        """Return the search's limits, with the beams multiplied by `scale`."""
        beam, lattice_beam = self.number("beam", 0.01, 1e4), self.number("lattice-beam", 0, 1e4)
        most, least = self.number("max-active", 1, 1 << 31), self.number("min-active", 0, 1 << 31)
        limits = int(min(most, _MAX_ACTIVE)), int(min(least, _MAX_ACTIVE))
        return Beams(scale * beam, scale * lattice_beam, *limits)

    def silence_phones(self) -> list[int]:
        """Return the numbers of the phones that end an utterance, or else that of the first."""
        numbers = self.values.get("endpoint.silence-phones", "").split(":")
        return [int(n) for n in numbers if n.isdecimal() and len(n) < 10] or [1]
