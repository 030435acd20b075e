"""Describes the public surface and the golden models' results, as plain data.

It uses only public names, so it runs under any release. `tests/golden/release-1` holds what it
gave under the first. To pin a later release too: `python -m support.release NEW_FOLDER`
in `tests`.
"""

import dataclasses
import inspect
import json
import re
import sys
from pathlib import Path

import numpy as np
import soundfile

import latticework
from latticework import Recognizer, Samples, TextAligner, ctc_model
from support import tiny, tones
from support.outside import GOLDEN, SAMPLE, SPOKEN, run
from support.server import serving

WORDS = ("kaso", "si", "così")
PASSES = ("first", "language", "acoustic", "repeats", "neural")  # a later release may trace more


def _parameters(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # an exception class has no signature
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _shown(p.default)]
        for p in parameters
    ]


def _shown(value):
    return value.__name__ if callable(value) else repr(value)


def _members(kind):
    names = {name for name in dir(kind) if not name.startswith("_")} - set(dir(Exception))
    if dataclasses.is_dataclass(kind):
        names |= {field.name for field in dataclasses.fields(kind)}
    members = {name: getattr(kind, name, None) for name in sorted(names)}
    return {k: _parameters(v) if callable(v) else [] for k, v in members.items()}


def library():
    """Each public name's parameters, and those of each public member of a class."""
    found = {}
    for name in latticework.__all__:
        value = getattr(latticework, name)
        found[name] = _parameters(value)
        if inspect.isclass(value):
            found |= {f"{name}.{member}": rows for member, rows in _members(value).items()}
    recognizer = Recognizer(GOLDEN / "model-1")
    for instance in (recognizer, recognizer.model, recognizer.stream(), TextAligner()):
        public = (name for name in dir(instance) if not name.startswith("_"))
        found = {f"{type(instance).__name__}.{name}": [] for name in public} | found
    return dict(sorted(found.items()))


def commands(*path):
    """The flags of each command, with their choices and defaults, as `--help` prints them."""
    sections = run(*path, "--help").stdout.split("\n\n")
    found, rows = {}, []
    for section in sections:
        title, *lines = section.splitlines()
        entries = " ".join("\n" + x[2:] if x[2] != " " else x.strip() for x in lines if x[2:])
        for entry in entries.split("\n")[1:]:
            if title == "Commands:":
                found |= commands(*path, entry.split()[0])
            elif title in ("Options:", "Arguments:"):
                default = entry.partition("[default: ")[2].partition("]")[0]
                rows.append([re.sub(r"(?<=>).*|  .*| [A-Z][a-z].*", "", entry).strip(), default])
    return {" ".join(path): rows, **found}


def routes():
    """The OpenAPI schema, without its prose."""

    def plain(node):
        if isinstance(node, dict):
            prose = ("description", "summary", "title")
            return {k: plain(v) for k, v in node.items() if not (k in prose and isinstance(v, str))}
        return [plain(item) for item in node] if isinstance(node, list) else node

    with serving("--model", GOLDEN / "model-1") as client:
        schema = client.get("/openapi.json").json()
    return plain({name: schema[name] for name in ("paths", "components")})


def _segments(segments):
    return [
        {
            "span": [segment.start, segment.end],
            "words": [[w.word, w.start, w.end, w.confidence] for w in segment.words],
            "trace": [list(stage) for stage in segment.trace if stage[0] in PASSES],
            "cost": segment.lattice.best_path().cost,
        }
        for segment in segments
    ]


def _streamed(recognizer, samples, **options):
    stream, segments, partials = recognizer.stream(16_000, pause=0.2, **options), [], []
    for start in range(0, len(samples), 4000):
        segments += stream.feed(samples[start : start + 4000])
        partials.append(stream.partial)
    return {"segments": _segments(segments + stream.finish()), "partials": partials}


def results():
    """Words, times, confidences and costs, from files, streams and alignment."""
    found, kept = {}, {"keep_lattices": True, "trace": True}
    chords = tones.speak(WORDS)[0], " ".join(WORDS), "kaso"
    sample = soundfile.read(SAMPLE, dtype="float32")[0], SPOKEN, "Harbor"
    models = {GOLDEN / "model-1": chords, GOLDEN / "model-1-adaptive": chords, "en-us": sample}
    for model, (samples, text, hotword) in models.items():
        recognizer, audio = Recognizer(model), Samples(samples, 16_000)
        lists = {"hotwords": {"hotwords": [hotword]}, "phrases": {"phrases": [text]}, "plain": {}}
        for case, options in lists.items():
            found[f"{Path(model).name} {case}"] = {
                "file": _segments(recognizer.transcribe(audio, **kept, **options).segments),
                "stream": _streamed(recognizer, np.tile(samples, 2), **kept, **options),
            }
        together = recognizer.transcribe_speaker([audio, audio], **kept)
        aligned = TextAligner(model).align(audio, text)
        found[Path(model).name] = {
            "speaker": [_segments(transcript.segments) for transcript in together],
            "aligned": [[w.word, w.start, w.end, w.confidence] for w in aligned.words],
        }
    features = np.array([[0.0, 0], [5, 0], [0, 5]])[[2, 1]].repeat(9, axis=0)
    imported = Recognizer(GOLDEN / "imported-1").transcribe_features(features, **kept)
    emissions = tiny.emissions([*tiny.spelled("the zorbly"), *"____", *tiny.spelled(" ships")])
    spelled = Recognizer(ctc_model(tiny.LETTERS)).transcribe_log_probabilities(emissions, **kept)
    return found | {"imported-1": _segments(imported.segments), "ctc": _segments(spelled.segments)}


if __name__ == "__main__":
    for part in (library, commands, routes, results):
        rows = (f"{json.dumps(k)}: {json.dumps(v, ensure_ascii=False)}" for k, v in part().items())
        text = "{\n" + ",\n".join(rows) + "\n}\n"
        (Path(sys.argv[1]) / f"{part.__name__}.json").write_text(text, encoding="utf-8")
