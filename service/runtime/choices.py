"""What every protocol does with a client's choices that the server or its model cannot follow."""

import difflib
import logging
import os
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager

from latticework.decoder.language_codes import fixed_language, language_code
from latticework.decoder.options import Options, Task
from latticework.decoder.recognizer import Recognizer
from latticework.errors import GraphError, InputError, ModelError
from latticework.models.model import Model

_MAX_NAMED_FIELDS, _MAX_FIELD_LETTERS = 5, 40

_log = logging.getLogger(__name__)


def unknown_field_warnings(given: Iterable[str], known: Collection[str]) -> tuple[str, ...]:
    """Return one warning that names the first few fields which are not `known`, if any are not."""
    unknown = list(dict.fromkeys(name[:_MAX_FIELD_LETTERS] for name in given if name not in known))
    if not unknown:
        return ()
    names = []
    for name in unknown[:_MAX_NAMED_FIELDS]:
        similar = difflib.get_close_matches(name.lower(), known, 1, 0.75)
        names.append(f"{name!a} (did you mean '{similar[0]}'?)" if similar else ascii(name))
    more = f", and {len(unknown) - len(names)} more" if len(unknown) > len(names) else ""
    return (f"these fields are unknown here, and were ignored: {', '.join(names)}{more}.",)


def prompt_warnings(model: Model, prompt: str | None) -> tuple[str, ...]:
    """Return a warning for a prompt that is given to a search of a graph, which cannot use it."""
    if not prompt or model.backend.first_pass != "graph":
        return ()
    return ("'prompt' was ignored, since only Whisper takes one. Send its names as 'hotwords'.",)


def task_for(recognizer: Recognizer, task: Task, language: str | None) -> Task:
    """Return the task that gives what was asked. English speech translates to its transcript."""
    if task != "translate":
        return task
    if fixed_language(recognizer.model) == "en" and language_code(language) in (None, "en"):
        return "transcribe"
    try:
        recognizer.warm_up(Options(task=task))
    except InputError:
        raise InputError(
            "The model cannot translate. Use /v1/audio/transcriptions for the words as spoken, or "
            "start the server with a multilingual Whisper, such as openai/whisper-base."
        ) from None
    return task


@contextmanager
def refusing_unsupported(model: Model) -> Iterator[None]:
    """Turn a model's refusal of an option into the client's `InputError`, without its folder.

    An error about one of the model's files is the server's fault, and is logged.
    """
    try:
        yield
    except (ModelError, GraphError) as error:
        message, folder = str(error), str(model.folder)
        if message.startswith(folder + os.sep):
            _log.error("%s", message)
            raise
        raise InputError(message.replace(f"{folder}:", "The model")) from None
