"""Chooses a new model's sample rate from its corpus."""

import logging
import random
from collections import defaultdict, deque
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from latticework._types import Seconds
from latticework.corpus.utterance import Utterance
from latticework.errors import InputError
from latticework.training.plan import Recipe

_RECORDINGS_TRIED = 300

_log = logging.getLogger(__name__)


def with_sample_rate(recipe: Recipe, utterances: Sequence[Utterance]) -> Recipe:
    """Return the recipe with its front end at the rate that it states, or else at the corpus's."""
    rate = recipe.frontend.sample_rate
    if isinstance(recipe.sample_rate, int):
        rate = recipe.sample_rate
    elif recipe._follows_corpus:
        rate = _corpus_rate(utterances, rate)
    try:
        return replace(
            recipe, frontend=replace(recipe.frontend, sample_rate=rate), sample_rate=None
        )
    except ValueError:
        raise InputError(
            f"The front end's filters do not fit a sample rate of {rate} Hz. Lower its high_hz."
        ) from None


def _corpus_rate(utterances: Sequence[Utterance], highest: int) -> int:
    """Return the highest rate, up to `highest`, that at least half of the speech has or exceeds."""
    recordings = defaultdict(list)
    for utterance in utterances:
        recordings[utterance.recording_key()].append(utterance)
    tried = random.Random(0).sample(
        list(recordings.values()), min(len(recordings), _RECORDINGS_TRIED)
    )
    by_rate: dict[int, list[Utterance]] = defaultdict(list)
    for parts in tried:
        # Unreadable audio is reported when the features are computed.
        with suppress(InputError), parts[0].open_recording() as recording:
            by_rate[min(recording.rate, highest)] += parts
    rates = sorted(by_rate, reverse=True) or [highest]
    if len(rates) == 1:
        if rates[0] < highest:
            _log.info("The corpus is sampled at %d Hz, so the model will be too.", rates[0])
        return rates[0]
    seconds = {rate: sum(map(_seconds, by_rate[rate])) for rate in rates}
    total = sum(seconds.values()) or 1.0
    enough = (r for r in rates if 2 * sum(seconds[other] for other in rates if other >= r) >= total)
    chosen = next(enough, rates[0])
    shares = (f"{seconds[r] / total:.0%} at {r} Hz{' or more' * (r == highest)}" for r in rates)
    message = "The speech has mixed sample rates: %s. The model takes %d Hz; see --sample-rate."
    _log.warning(message, ", ".join(shares), chosen)
    return chosen


def _seconds(utterance: Utterance) -> Seconds:
    start, end = utterance.times or (0, None)
    if end is None:
        with suppress(InputError), utterance.open_recording() as recording:
            deque(recording.blocks(recording.rate, 0), maxlen=0)
            end = recording.seconds_read
    return max(0, (end or 0) - start)
