"""`latticework listen`: recognition of a microphone, or of PCM on standard input."""

import logging
import os
from typing import Annotated, Literal

import typer

from latticework.service.commands import flags

_log = logging.getLogger(__name__)


def listen(
    model: flags.ModelName = "en-us",
    format: Annotated[
        Literal["text", "json"], typer.Option(help="A line of text, or of JSON, for each result.")
    ] = "text",
    device: Annotated[
        str | None,
        typer.Option(metavar="NAME|N", help="The microphone.  [default: the system's]"),
    ] = None,
    list_devices: Annotated[
        bool, typer.Option("--list-devices", help="Print the microphones, and stop.")
    ] = False,
    rate: Annotated[
        int | None,
        typer.Option(
            metavar="HZ",
            min=1,
            help="Read 16-bit mono PCM at this rate from standard input; or --device's rate.",
        ),
    ] = None,
    wake: Annotated[
        str | None,
        typer.Option(metavar="PHRASE", help="Take only the utterance that follows this phrase."),
    ] = None,
    wake_threshold: Annotated[
        float | None,
        typer.Option(metavar="T", help="Lower wakes more easily; between 0 and 1.  [default: 0.5]"),
    ] = None,
    pause: Annotated[
        float | None,
        typer.Option(metavar="S", help="The silence that ends an utterance.  [default: 0.5]"),
    ] = None,
    partials: Annotated[bool, typer.Option(help="Show the words so far.")] = True,
    language: flags.SpokenLanguage = None,
    task: flags.Task = "transcribe",
    prompt: flags.Prompt = "",
    style: flags.Style = None,
    preset: flags.Preset = "balanced",
    hotword: flags.Hotword = None,
    hotwords: flags.Hotwords = None,
    hotword_boost: flags.HotwordBoost = 0,
    phrases: flags.Phrases = None,
    classes: flags.Classes = None,
    rejection: flags.Rejection = None,
) -> None:
    """Turn live speech into words, from a microphone or from standard input.

    Ctrl-C gives the last words, and stops.
    """
    from latticework import Model, Options, Recognizer
    from latticework.decoder.streaming.pacing import DEFAULT_PAUSE
    from latticework.decoder.streaming.wake import WakingStream
    from latticework.decoder.streaming.wake_spotter import DEFAULT_THRESHOLD, WakeSpotter
    from latticework.service.live.display import JsonDisplay, TextDisplay
    from latticework.service.live.listening import listen_to
    from latticework.service.live.microphone import Microphone, input_devices
    from latticework.service.live.standard_input import StandardInput, is_redirected

    if list_devices:
        for number, name in input_devices():
            print(number, name)
        return
    if wake_threshold is not None and not (wake and 0 < wake_threshold < 1):
        message = "give --wake too, and a value between 0 and 1."
        raise typer.BadParameter(message, param_hint="--wake-threshold")
    words = flags.word_options(hotword, hotwords, hotword_boost, phrases, classes, rejection)
    options = Options(preset=preset, language=language, task=task, prompt=prompt, style=style, **words)
    is_piped = device is None and (is_redirected() or (rate is not None and not os.isatty(0)))
    microphone = None if is_piped else Microphone(device, rate)
    recognizer = Recognizer(Model(model, language=language))
    recognizer.warm_up(options)
    spotter = None if wake is None else WakeSpotter(wake, wake_threshold or DEFAULT_THRESHOLD)
    source = microphone or StandardInput(rate)
    stream = recognizer.stream(
        source.rate, options, pause=DEFAULT_PAUSE if pause is None else pause
    )
    for warning in (*stream.warnings, *(spotter.warnings if spotter else ())):
        _log.warning("%s", warning)
    display = (JsonDisplay if format == "json" else TextDisplay)(recognizer.has_intents)
    listen_to(
        source, WakingStream(stream, source.rate, spotter) if spotter else stream, display, partials
    )
