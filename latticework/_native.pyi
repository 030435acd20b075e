from collections.abc import Callable, Sequence

from latticework._types import Arrays, Floats, Ints

def kernels() -> list[str]: ...
def count_errors(reference: Ints, hypothesis: Ints, /) -> tuple[int, int, int]: ...
def link_suffixes(words: Ints, children: Ints, /) -> Ints: ...
def expand_lattice(
    lattice: Topology,
    model: NgramScorer | Callable[[Ints, Ints], tuple[Floats, Ints]],
    unknown_cost: float,
    word_ids: Ints,
    start_state: int,
    end_word: int,
    other_costs: Floats,
    max_histories: int,
    /,
) -> tuple[Ints, Ints, Ints, Ints, Floats]: ...

class MixtureScorer:
    def __init__(
        self,
        offsets: Ints,
        constants: Floats,
        centres: Floats,
        factors: Floats,
        full: bool,
        kernel: str,
        /,
    ) -> None: ...
    def dense(self, features: Floats, pdfs: Ints, /) -> Floats: ...
    def pairs(self, features: Floats, frames: Ints, pdfs: Ints, /) -> Floats: ...

class NgramScorer:
    def __init__(
        self, words: Ints, children: Ints, suffixes: Ints, costs: Floats, backoffs: Floats, /
    ) -> None: ...
    def score(self, states: Ints, words: Ints, unknown_cost: float, /) -> tuple[Floats, Ints]: ...

class ArpaReader:
    line: int
    def parse(self, block: bytes, order: int, /) -> tuple[Ints, Floats, Floats]: ...
    def words(self) -> list[str]: ...

class ArpaWriter:
    def __init__(self, words: Sequence[str], /) -> None: ...
    def format(self, ids: Ints, probabilities: Floats, backoffs: Floats, /) -> bytes: ...

class Graph:
    def __init__(
        self,
        start: int,
        pdfs: int,
        offsets: Ints,
        arcs: Ints,
        labels: Ints,
        words: Ints,
        finals: Floats,
        label_kinds: Ints,
        /,
    ) -> None: ...

class Search:
    def __init__(
        self,
        graph: Graph,
        acoustic_scale: float,
        beam: float,
        lattice_beam: float,
        min_active: int,
        max_active: int,
        lattice_width: int,
        /,
    ) -> None: ...
    def start(self) -> None: ...
    def advance(self, scores: Floats, /) -> int: ...
    def reached_final(self) -> bool: ...
    def best_path(self) -> tuple[Ints, Ints, float]: ...
    def finish(self) -> Arrays: ...

class Topology:
    def __init__(self, states: int, source: Ints, target: Ints, word: Ints, /) -> None: ...
    def forward(self, costs: Floats, sum_paths: bool, /) -> Floats: ...
    def backward(self, costs: Floats, sum_paths: bool, /) -> Floats: ...
    def best_paths(self, costs: Floats, count: int, /) -> list[Ints]: ...
    def oracle(self, reference: Ints, before: Ints, /) -> Ints: ...
