"""Compares intents and slots with hassil's, on sentences sampled from Home Assistant's templates.

python -m benchmarks.accuracy.templates [SENTENCES]
"""

import json
import random
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from itertools import product
from pathlib import Path
from typing import Any

import hassil
import home_assistant_intents
from hassil import expression
from hassil.numbers import get_rbnf_engine

from latticework import Model, build_graph
from latticework.models.commands import Commands

ENGLISH = Path(home_assistant_intents.__file__).parent / "data" / "en.json"

_AREAS = """kitchen,living room,bedroom,bathroom,office,garage,hallway,garden,attic,basement,dining
room,guest room,porch,nursery,study,laundry,patio,pantry,gym,Bedroom 2"""
_KINDS = """lamp:light,light:light,plug:switch,fan:fan,TV:media_player,blinds:cover,door:lock,
thermostat:climate,valve:valve,sensor:sensor,window:binary_sensor,robot:vacuum,list:todo,
mood:scene,routine:script,mower:lawn_mower,button:button,forecast:weather,guest:person,speaker 2:
media_player"""
_PLACES = ("kitchen", "desk", "front", "back", "Anna's", "big", "corner", "bedroom", "main", "old")
FREE_TEXTS = ("pizza", "green tea", "dinner is ready", "the rolling stones", "turn off the lights")
_SATELLITE = "the satellite's area"


def home(domains: bool) -> dict[str, list[Any]]:
    """Return the classes of a home with 200 names and 20 areas."""
    kinds = [[part.strip() for part in kind.split(":")] for kind in _KINDS.split(",")]
    names = [
        {"in": f"{place} {kind}", "context": {"domain": domain} if domains else {}}
        for place, (kind, domain) in product(_PLACES, kinds)
    ]
    areas = [" ".join(area.split()) for area in _AREAS.split(",")]
    return {"name": names, "area": areas, "floor": ["upstairs", "ground floor", "first"]}


class Reference:
    """Samples sentences from hassil's own trees, and asks hassil what they mean."""

    def __init__(self, classes: Mapping[str, list[Any]], seed: int = 0) -> None:
        document, self._random = json.loads(ENGLISH.read_text()), random.Random(seed)
        document["lists"] |= {name: {"values": values} for name, values in classes.items()}
        blocks = [block for intent in document["intents"].values() for block in intent["data"]]
        if not any(name["context"] for name in classes["name"]):
            # hassil refuses a name with no domain where one is required, and here it fits.
            for block in blocks:
                block.get("requires_context", {}).pop("domain", None)
        for name, values in classes.items():
            document["lists"][name]["values"] = [
                {"out": value["in"], **value} if isinstance(value, dict) else value
                for value in values
            ]
        self._intents = hassil.Intents.from_dict(document)

    def sentences(self, count: int) -> Iterator[str]:
        """Yield sentences as they are spoken, taking the templates in a random order."""
        blocks = [block for intent in self._intents.intents.values() for block in intent.data]
        templates = [(block, sentence) for block in blocks for sentence in block.sentences]
        self._random.shuffle(templates)
        for number in range(count):
            block, sentence = templates[number % len(templates)]
            text = self._sample(sentence.expression, block.requires_context.get("domain"))
            text = self._random.choice(
                ["{}"] * 7 + ["please {}", "can you {}", "{} please"]
            ).format(text)
            for sign, word in (("1/2", "half"), ("%", " percent"), ("°", " degrees"), ("-", " ")):
                text = text.replace(sign, word)
            yield " ".join(text.split())

    def meaning(self, text: str) -> tuple[str, dict[str, Any]] | None:
        """Return the intent and the slots that Home Assistant would find."""
        context = {"area": _SATELLITE}
        best = hassil.recognize_best(
            text, self._intents, intent_context=context, best_slot_name="name"
        )
        if best is None:
            return None
        return best.intent.name, {
            k: e.value for k, e in best.entities.items() if e.value != _SATELLITE
        }

    def _sample(self, part: Any, domains: list[str] | None) -> str:
        if isinstance(part, expression.TextChunk):
            return part.text
        if isinstance(part, expression.RuleReference):
            return self._sample(self._intents.expansion_rules[part.rule_name].expression, domains)
        if isinstance(part, expression.ListReference):
            return self._value(self._intents.slot_lists[part.list_name], domains)
        items = part.items
        if isinstance(part, expression.Alternative):
            items = [self._random.choice(items)]
        elif isinstance(part, expression.Permutation):
            items = self._random.sample(items, len(items))
        return "".join(self._sample(item, domains) for item in items)

    def _value(self, values: Any, domains: list[str] | None) -> str:
        if isinstance(values, hassil.RangeSlotList):
            number = self._random.choice(list(values.get_numbers()))
            return get_rbnf_engine("en").format_number(number).text + " "
        if not isinstance(values, hassil.TextSlotList):
            return self._random.choice(FREE_TEXTS)
        fitting = [
            v
            for v in values.values
            if not (domains and v.context) or v.context["domain"] in domains
        ]
        return self._sample(self._random.choice(fitting).text_in, None)


def meaning(commands: Commands, text: str) -> tuple[str, dict[str, Any]] | None:
    """Return our intent and slots, in the form of `Reference.meaning`."""
    intent = commands.match(text.split(), {})
    return (intent.name, dict(intent.slots)) if intent else None


def main(count: int = 1000) -> None:
    """Print each sentence that differs, and the totals and times with domains and without."""
    for domains in (True, False):
        with tempfile.TemporaryDirectory() as folder:
            start = time.process_time()
            build_graph("en-us", folder, intents=ENGLISH, classes=home(domains))
            built, commands = time.process_time() - start, Model(folder).commands
        assert commands
        reference, equal, unmatched, times = Reference(home(domains)), 0, 0, []
        for text in reference.sentences(count):
            start = time.process_time()
            ours = meaning(commands, text)
            times.append(1000 * (time.process_time() - start))
            theirs = reference.meaning(text)
            equal, unmatched = equal + (ours == theirs), unmatched + (theirs is None)
            if ours != theirs:
                print(f"{text}\n  ours   {ours}\n  hassil {theirs}")
        print(
            f"{'with' if domains else 'without'} domains: built in {built:.1f} CPU s; {equal} of "
            f"{count} equal; hassil matches none of {unmatched}; a match takes "
            f"{statistics.median(times):.1f} ms at the median, and {max(times):.1f} at most"
        )


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
