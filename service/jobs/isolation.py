"""Keeps whatever goes wrong with one item of a job from stopping the others."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import TypeVar

from latticework._faults import item_error
from latticework.errors import Cancelled, InputError, ModelError
from latticework.service.jobs.state import Outcome

Item = TypeVar("Item")
Result = Outcome | InputError
Prepare = Callable[[], Callable[[Sequence[Item]], Sequence[Result]]]
"""Loads what a worker needs, and returns the function from a group's items to their results."""

_ALONE = "it was done alone, since its speaker's recordings failed together. Expect more errors."


def prepare_isolated(
    prepare: Prepare[Item], name: Callable[[Item], str]
) -> Callable[[Sequence[Item]], Sequence[Result]]:
    """Prepare a worker's function, and wrap it so that an exception fails only its own item.

    A group that fails is tried item by item, and then again without those that failed. Only a fault
    of the model, which every item would meet, ends the job.
    """
    work = prepare()

    def attempt(items: Sequence[Item]) -> list[Result] | InputError:
        try:
            results = work(items) if items else []
        except (ModelError, Cancelled):
            raise
        except Exception as error:
            return item_error(name(items[0]), error)
        # A new error has no traceback, whose frames would keep the input in memory.
        return [InputError(str(r)) if isinstance(r, InputError) else r for r in results]

    def alone(item: Item) -> Result:
        return result if isinstance(result := attempt([item]), InputError) else result[0]

    def isolated(items: Sequence[Item]) -> list[Result]:
        if len(items) == 1:
            return [alone(items[0])]
        if not isinstance(together := attempt(items), InputError):
            return together
        results = list(map(alone, items))
        sound = {n: result for n, result in enumerate(results) if isinstance(result, Outcome)}
        if len(sound) < len(items):
            together = attempt([items[n] for n in sound])
        if isinstance(together, InputError):
            together = [replace(r, warnings=(*r.warnings, _ALONE)) for r in sound.values()]
        for number, result in zip(sound, together, strict=True):
            results[number] = result
        return results

    return isolated
