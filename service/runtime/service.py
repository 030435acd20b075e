"""The state of one server process, whatever protocols it speaks."""

import asyncio
import threading
from collections.abc import Callable, Mapping
from weakref import WeakKeyDictionary

from latticework.decoder.options import Options
from latticework.decoder.phrases import MAX_WORDS
from latticework.decoder.recognizer import Recognizer
from latticework.models.commands import ClassValues
from latticework.models.lm.combination import Single
from latticework.service.runtime.catalog import Catalog
from latticework.service.runtime.defaults import Defaults, takes_hotwords
from latticework.service.runtime.metrics import Metrics
from latticework.service.runtime.resources import Resources
from latticework.service.runtime.scheduler import Scheduler, checkpoint
from latticework.service.runtime.settings import Settings

_PAUSED_REQUESTS = 8
_LINGER_SECONDS = 0.5


class Service:
    """One worker process's loaded models, schedulers, metrics and counts of work in progress."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._changing = threading.Lock()
        # A request that began before a reload still finds the lists of its own model.
        self._defaults = WeakKeyDictionary[Recognizer, Defaults]()
        self._adopt(Resources.load(settings), {})
        self.metrics = Metrics()
        self.queued = 0
        """The number of requests that have arrived whole, and are waiting or running."""
        self.stream_slots = threading.Semaphore(settings.max_streams)
        self.stream_enders: set[Callable[[], None]] = set()
        """For each open stream, a function that makes it send its last words and close."""
        self.stopping = False
        """Whether the server is shutting down, so that a new stream should end at once."""
        self.request_threads = Scheduler(settings.threads, settings.threads + _PAUSED_REQUESTS)
        self.stream_threads = Scheduler(settings.threads, max(1, settings.max_streams))
        """Turns of their own, so that no number of requests makes a live stream wait."""

    @property
    def models(self) -> Catalog[Recognizer]:
        """The models. Work keeps the one that it began with, whatever is reloaded meanwhile."""
        return self._resources.models

    @property
    def lms(self) -> Catalog[Single]:
        """The language models that rescoring requests may name."""
        return self._resources.lms

    @property
    def capacity(self) -> int:
        """The most requests that may be waiting or running."""
        return self.settings.threads + self.settings.queue

    @property
    def full(self) -> bool:
        """Whether every request thread is busy and the queue has no room."""
        return self.queued >= self.capacity

    def with_defaults(self, recognizer: Recognizer, options: Options) -> Options:
        """Add the server's hotwords and classes to a request's options, where the model takes them.

        The request's hotwords join the server's, and its classes replace those of the same name.
        """
        return self._defaults.get(recognizer, Defaults()).added_to(options)

    def hotword_room(self, recognizer: Recognizer) -> int:
        """Return how many words a request's hotwords may have with this model."""
        own = self._defaults.get(recognizer, Defaults()).hotwords
        return MAX_WORDS - len(" ".join(own).split()) if takes_hotwords(recognizer) else 0

    def warm_up(self) -> None:
        """Load now what the models' first requests would wait for."""
        self._warm_up(self._resources)

    def reload(self) -> None:
        """Read the models and lists again, and switch to them once all are ready.

        If it raises an error, nothing has changed.
        """
        with self._changing:
            resources = Resources.load(self.settings, self._resources)
            self._warm_up(resources)
            self._adopt(resources, self._live_classes)

    def set_live_classes(self, classes: Mapping[str, ClassValues]) -> None:
        """Replace the entries that come from no file, such as Home Assistant's names."""
        with self._changing:
            self._adopt(self._resources, classes)

    def _warm_up(self, resources: Resources) -> None:
        for recognizer in resources.models.entries.values():
            recognizer.warm_up()
            recognizer.warm_up(Options(rejection=self.settings.rejection))

    def _adopt(self, resources: Resources, live_classes: Mapping[str, ClassValues]) -> None:
        """Compile each model's lists, and only then put the models and lists to use."""
        defaults = resources.defaults.joined(live_classes)
        taken = {model: defaults.taken_by(model) for model in resources.models.entries.values()}
        for recognizer, lists in taken.items():
            if (lists.hotwords or lists.classes) and lists != self._defaults.get(recognizer):
                lists.compile(recognizer, self.settings.rejection)
        self._defaults.update(taken)
        self._resources: Resources = resources
        self._live_classes: Mapping[str, ClassValues] = live_classes

    def checkpoint(self) -> None:
        """Let waiting short work go first, and raise `Cancelled` if the caller's client has gone.

        Outside the service's threads it does nothing.
        """
        checkpoint()

    async def end_streams(self) -> None:
        """Ask every open stream to end, and wait until all have."""
        self.stopping = True
        for end in list(self.stream_enders):
            end()
        while self.stream_enders:
            # Also time for the last words to arrive: closing on a client that sends loses them.
            await asyncio.sleep(_LINGER_SECONDS)
