"""Feeds a source to a stream until it ends, and gives the last words at Ctrl-C."""

from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event

from latticework.decoder.streaming.stream import Stream
from latticework.decoder.streaming.wake import WakingStream
from latticework.service.live.display import Display
from latticework.service.live.source import Source

_LAST_WORDS_SECONDS = 0.45  # the process is ended 0.6 s after Ctrl-C


def listen_to(
    source: Source, stream: Stream | WakingStream, display: Display, partials: bool
) -> None:
    """Show the results of a source's audio.

    Another thread decodes, so that Ctrl-C never interrupts a stream midway. If the last utterance
    cannot be finished in time, its partial result stands for it.
    """
    stop = Event()

    def decode() -> None:
        for chunk in source.chunks(stop):
            events = stream.feed(chunk)
            if events:
                display.show(events)
            if partials and not stop.is_set():
                display.show([], stream.partial)
        display.show(stream.finish())

    with ThreadPoolExecutor(1) as pool:
        decoding = pool.submit(decode)
        try:
            decoding.result()
        except KeyboardInterrupt:
            stop.set()
            wait([decoding], _LAST_WORDS_SECONDS)
            display.close()
            raise
