from collections.abc import Callable, Sequence

from latticework._types import Arrays, Floats, Ints

_Score = Callable[[Ints, Ints], tuple[Floats, Ints]]
_FstRows = tuple[Ints, Ints, Ints, Ints, Floats, Floats, Ints, Ints]
Column = str | Ints | Floats | tuple[Ints, list[str]] | tuple[Ints, Ints]

def kernels() -> list[str]: ...
def count_errors(reference: Ints, hypothesis: Ints, /) -> tuple[int, int, int]: ...
def place_errors(reference: Ints, hypothesis: Ints, /) -> Ints: ...
def graphical_lasso(samples: Floats, penalties: Floats, tolerance: float, /) -> Floats: ...
def forward_backward(
    start: int,
    offsets: Ints,
    targets: Ints,
    pdfs: Ints,
    costs: Floats,
    finals: Floats,
    scores: Floats,
    beam: float,
    /,
) -> tuple[Ints, Ints, Floats] | None: ...
def fill_slots(
    lattice: Topology, shares: Floats, slots: Ints, /
) -> tuple[float, Ints, Ints, Floats]: ...
def weighted_sums(
    count: int, owners: Ints, rows: Ints, weights: Floats, table: Floats, /
) -> Floats: ...

_Columns = tuple[Ints, Ints, Ints, Ints, Floats]

class SortedMachine:
    def __init__(
        self, start: int, finals: Floats, offsets: Ints, *columns: Ints | Floats
    ) -> None: ...

def word_trees(
    states: int,
    source: Ints,
    target: Ints,
    word: Ints,
    row: Ints,
    cost: Floats,
    offsets: Ints,
    phones: Ints,
    /,
) -> _Columns: ...
def compose_deterministic(
    left: SortedMachine, right: SortedMachine, /
) -> tuple[Floats, _Columns]: ...
def walk(start: int, states: int, source: Ints, target: Ints, cost: Floats, /) -> Ints: ...
def link_suffixes(words: Ints, children: Ints, /) -> Ints: ...
def expand_lattice(
    lattice: Topology,
    models: list[tuple[NgramScorer | Acceptor | _Score, Ints, int, float]],
    unknown_cost: float,
    skipped: Ints,
    other_costs: Floats,
    max_histories: int,
    beam: float,
    /,
) -> tuple[Ints, Ints, Ints, Ints, Floats]: ...
def order_states(states: int, start: int, final: int, sources: Ints, targets: Ints, /) -> Ints: ...
def read_fst_states(
    data: Ints, states: int, doubles: bool, pairs: bool, strings: bool, keep: bool, /
) -> tuple[int, _FstRows]: ...
def format_rows(rows: int, parts: list[Column], /) -> bytes: ...

class FstTextReader:
    line: int
    def parse(self, block: bytes, labels: int, commas: int, /) -> tuple[_FstRows, list[bytes]]: ...

class SlfReader:
    line: int
    def parse(self, block: bytes, escapes: bool, /) -> tuple[Ints, Floats, Floats, list[bytes]]: ...

class Acceptor:
    def __init__(
        self,
        start: int,
        offsets: Ints,
        targets: Ints,
        words: Ints,
        costs: Floats,
        finals: Floats,
        /,
    ) -> None: ...
    def determinized(self, max_arcs: int, /) -> tuple[Floats, Ints, Ints, Ints, Floats] | None: ...

class Chains:
    def __init__(
        self, offsets: Ints, pdfs: Ints, optional: Ints, leave: Floats, stay: Floats, /
    ) -> None: ...
    def spot(
        self, scores: Floats, scale: float, before: Floats, after: Floats, limits: Floats, /
    ) -> tuple[Ints, Ints, Ints, Floats]: ...
    def align(self, scores: Floats, scale: float, starts: Ints, ends: Ints, /) -> Ints: ...

class PathSums:
    def __init__(
        self,
        offsets: Ints,
        targets: Ints,
        pdfs: Ints,
        weights: Floats,
        initial: Floats,
        finals: Floats,
        leak: float,
        /,
    ) -> None: ...
    def __call__(self, likelihoods: Floats, /) -> tuple[Floats, Floats]: ...

class FrameScores: ...

class Aligner:
    def __init__(
        self,
        keys: Ints,
        targets: Ints,
        questions: Ints,
        leave: Floats,
        stay: Floats,
        words: Ints,
        offsets: Ints,
        tagged: Ints,
        costs: Floats,
        pause: float,
        no_pause: float,
        scale: float,
        /,
    ) -> None: ...
    def align(
        self, transcript: Ints, scores: FrameScores, beam: float, /
    ) -> tuple[Ints, Ints, Ints] | None: ...

class MixtureScorer:
    def __init__(
        self,
        offsets: Ints,
        constants: Floats,
        centres: Floats,
        factors: Floats,
        blocks: Ints,
        form: str,
        kernel: str,
        /,
    ) -> None: ...
    def set_entries(self, starts: Ints, pairs: Ints, values: Floats, /) -> None: ...
    def set_transforms(self, transforms: Floats, classes: Ints, /) -> None: ...
    def on_demand(self, features: Floats, /) -> FrameScores: ...
    def dense(self, features: Floats, pdfs: Ints, /) -> Floats: ...
    def pairs(self, features: Floats, frames: Ints, pdfs: Ints, /) -> Floats: ...

class NgramScorer:
    def __init__(
        self, words: Ints, children: Ints, suffixes: Ints, costs: Floats, backoffs: Floats, /
    ) -> None: ...
    def score(self, states: Ints, words: Ints, unknown_cost: float, /) -> tuple[Floats, Ints]: ...

class PackedScorer:
    def __init__(self, vocabulary: int, *arrays: Ints | Floats) -> None: ...
    def score(self, states: Ints, words: Ints, unknown_cost: float, /) -> tuple[Floats, Ints]: ...

class ArpaReader:
    line: int
    def parse(self, block: bytes, order: int, /) -> tuple[Ints, Floats, Floats]: ...
    def words(self) -> list[bytes]: ...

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
        words: Ints,
        finals: Floats,
        label_pdfs: Ints,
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
    def best_path(self, so_far: bool, /) -> tuple[Ints, Ints, float]: ...
    def finish(self) -> Arrays: ...

class Topology:
    def __init__(self, states: int, source: Ints, target: Ints, word: Ints, /) -> None: ...
    def forward(self, costs: Floats, sum_paths: bool, /) -> Floats: ...
    def backward(self, costs: Floats, sum_paths: bool, /) -> Floats: ...
    def best_paths(self, costs: Floats, count: int, /) -> list[Ints]: ...
    def find_phrase(
        self, costs: Floats, frames: Ints, phrase: Ints, /
    ) -> tuple[Ints, Ints, Floats]: ...
    def oracle(self, reference: Ints, before: Ints, /) -> Ints: ...

def estimate_cmllr(
    features: Floats,
    sums: Floats,
    whitening: Floats,
    basis: Floats,
    precisions: Floats,
    start: Floats,
    offset: Floats,
    steps: int,
    kernel: str,
    /,
) -> Floats: ...
