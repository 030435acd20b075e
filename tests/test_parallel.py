import threading
import weakref

import pytest

from latticework._parallel import helped_map, parallel_map


@pytest.mark.parametrize("jobs", [1, 2, 5])
def test_helped_work_keeps_its_order(jobs):
    def squares(count):
        return helped_map(lambda n: n * n, range(count))

    expected = [[n * n for n in range(count)] for count in range(30)]
    assert list(parallel_map(squares, range(30), jobs)) == expected


def test_an_idle_thread_helps():
    both = threading.Barrier(2, timeout=30)

    def meet(_):
        both.wait()
        return threading.get_ident()

    [threads] = parallel_map(lambda _: helped_map(meet, range(2)), [0], 2)
    assert len(set(threads)) == 2


def test_offers_that_no_one_took_do_not_hold_their_items():
    class Large:
        pass

    busy, done = threading.Event(), threading.Event()

    def work(number):
        if number:
            busy.set()
            return done.wait(30)
        busy.wait(30)
        items = [Large(), Large()]
        last = weakref.ref(items[1])
        helped_map(id, items)
        del items
        freed = last() is None
        done.set()
        return freed

    assert list(parallel_map(work, range(2), 2)) == [True, True]
