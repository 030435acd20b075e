"""Programs written against the first release keep working, and get the same results."""

import json

import pytest

from support import release
from support.outside import GOLDEN


def pinned(name):
    return json.loads((GOLDEN / "release-1" / f"{name}.json").read_text(encoding="utf-8"))


def assert_contains(now, then, place=()):
    """`now` may have more keys and choices than `then`, but no fewer and no other values."""
    if isinstance(then, dict):
        assert not then.keys() - now.keys(), place
        for key, value in then.items():
            assert_contains(now[key], value, (*place, key))
    elif place[-1] == "enum":
        assert set(then) <= set(now), place
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for number, pair in enumerate(zip(now, then, strict=True)):
            assert_contains(*pair, (*place, number))
    elif isinstance(then, float):
        # The vector kernels of different CPUs round differently.
        assert now == pytest.approx(then, abs=5e-3, rel=1e-3), place
    else:
        assert now == then, place


def test_public_names_keep_their_parameters_and_new_ones_are_optional():
    now = release.library()
    for name, then in pinned("library").items():
        assert name in now
        added = [row for row in now[name] if row not in then]
        assert [row for row in now[name] if row in then] == then, name
        assert all(default is not None for _, _, default in added) or not then, name
        positional = [row for row in then if row[1] == "POSITIONAL_OR_KEYWORD"]
        assert now[name][: len(positional)] == positional, name


def test_commands_keep_their_flags_choices_and_defaults():
    def parsed(rows):
        found = {}
        for usage, default in rows:
            flags, _, choices = usage.partition(" <")
            found[flags] = {"default": default, "enum": choices.rstrip(">").split("|")}
        return found

    now = {command: parsed(rows) for command, rows in release.commands().items()}
    assert_contains(now, {command: parsed(rows) for command, rows in pinned("commands").items()})


def test_routes_keep_their_fields():
    assert_contains(release.routes(), pinned("routes"))


def test_golden_models_give_the_same_words_times_and_costs():
    now, then = release.results(), pinned("results")
    # Two results of the release were wrong. A phrase's confidence left out the chance that other
    # words were said, and the start of a listed phrase showed as [unk].
    for name in (name for name in then if name.endswith(" phrases")):
        for segment in (*now[name]["file"], *now[name]["stream"]["segments"]):
            for word in segment["words"]:
                assert 0.95 < word[3] <= 1
                word[3] = 1.0
    then["en-us phrases"]["stream"]["partials"][1:3] = ["the old", "the old captain"]
    assert_contains(now, then)
