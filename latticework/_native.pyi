"""The compiled module, whose algorithms the sources in native/ explain.

A cost is a negative natural log-probability. Invalid arrays raise ValueError.
"""

from collections.abc import Callable, Sequence
from typing import Any, overload

from latticework._types import Arrays, Floats, Ints

_Score = Callable[[Ints, Ints], tuple[Floats, Ints]]
_FstRows = tuple[Ints, Ints, Ints, Ints, Floats, Floats, Ints, Ints]
Column = str | Ints | Floats | tuple[Ints, list[str]] | tuple[Ints, Ints]

def kernels() -> list[str]:
    """Return the names of the SIMD kernels that this CPU runs, the fastest first."""

def count_errors(reference: Ints, hypothesis: Ints, /) -> tuple[int, int, int]:
    """Return the substitutions, deletions and insertions, with sclite's alignment weights."""

def place_errors(reference: Ints, hypothesis: Ints, /) -> Ints:
    """Return the errors by position: insertions before word i at 2i, and its error at 2i + 1."""

def graphical_lasso(samples: Floats, penalties: Floats, tolerance: float, /) -> Floats:
    """Return sparse precisions [n, dim, dim] for sample covariances, under L1 penalties."""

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
) -> tuple[Ints, Ints, Floats] | None:
    """Return the frames, arcs and posteriors of Baum-Welch, or None if no path ends."""

def fill_slots(
    lattice: Topology, shares: Floats, slots: Ints, /
) -> tuple[float, Ints, Ints, Floats]:
    """Return MBR's expected edit distance to `slots`, and the (slot, arc, posterior) entries."""

def pitch_viterbi(costs: Floats, penalty: float, /) -> Ints:
    """Return the best lags for costs [frames, lags], where a jump costs `penalty` × its square."""

def ergodic_viterbi(scores: Floats, change_costs: Floats, /) -> Ints:
    """Return the best states for scores [steps, states], where a change at a step has a cost."""

def weighted_sums(
    count: int, owners: Ints, rows: Ints, weights: Floats, table: Floats, /
) -> Floats:
    """Return [count, width], where entry i adds `weights[i] * table[rows[i]]` to `owners[i]`."""

def online_ivectors(
    projections: Floats,
    quadratics: Floats,
    prior_offset: float,
    gselect: int,
    min_post: float,
    posterior_scale: float,
    max_count: float,
    statistics: Floats,
    previous: Floats,
    costs: Floats,
    features: Floats,
    offsets: Ints,
    /,
) -> tuple[Floats, Floats]:
    """Return an i-vector after each run of frames between `offsets`, and the new statistics."""

class LayerStack:
    """The layers of a time-delay network, with their weights packed for a SIMD kernel."""

    def __init__(self, input_dim: int, subsampling: int, kernel: str, /) -> None: ...
    def add(
        self,
        terms: Ints,
        weights: Floats,
        bias: Floats,
        scale: Floats,
        shift: Floats,
        function: int,
        block: int,
        relu: bool,
        bypass: Ints,
        bypass_scale: Floats,
        /,
    ) -> None: ...
    def plan(self) -> tuple[int, int]:
        """Take the last layer as the output, and return its left and right context."""

class LayerStream:
    """One utterance's pass through a `LayerStack`."""

    def __init__(self, layers: LayerStack, /) -> None: ...
    def add(self, frames: Floats, last: bool, /) -> None: ...
    def take(self) -> Floats:
        """Return the next block of outputs whose context has come. It may be empty."""

_Columns = tuple[Ints, Ints, Ints, Ints, Floats]

class SortedMachine:
    """An FST's arcs (target, ilabel, olabel, cost), sorted by source and then output label."""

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
) -> _Columns:
    """Return the arcs of det(L ∘ G), as a prefix tree of pronunciations for each state of G."""

def compose_deterministic(left: SortedMachine, right: SortedMachine, /) -> tuple[Floats, _Columns]:
    """Return the final costs and arcs of det(left ∘ right), determinised on label pairs."""

def walk(start: int, states: int, source: Ints, target: Ints, cost: Floats, /) -> Ints:
    """Return new state numbers that improve the search's cache locality; -1 if unreachable."""

def transduce(
    start: int,
    offsets: Ints,
    ilabel: Ints,
    target: Ints,
    cost: Floats,
    finals: Floats,
    labels: Ints,
    /,
) -> Ints:
    """Return the arcs of the cheapest path that reads `labels`; none if there is no such path.

    `offsets` [states + 1] delimit each state's arcs, which are sorted by `ilabel`.
    """

def link_suffixes(words: Ints, children: Ints, /) -> Ints:
    """Return the node of each n-gram's longest proper suffix in a trie."""

def expand_lattice(
    lattice: Topology,
    models: list[tuple[NgramScorer | Acceptor | _Score, Ints, int, float]],
    unknown_cost: float,
    skipped: Ints,
    other_costs: Floats,
    max_histories: int,
    beam: float,
    /,
) -> tuple[Ints, Ints, Ints, Ints, Floats]:
    """Compose a lattice with interpolated LMs, each (scorer, word ids, start state, weight).

    Return each new state's old state, and each new arc's source, target, old arc and LM cost.
    """

def order_states(states: int, start: int, final: int, sources: Ints, targets: Ints, /) -> Ints:
    """Return each state's number in topological order, or -1 if it is on no complete path."""

def read_fst_states(
    data: Ints, states: int, doubles: bool, pairs: bool, strings: bool, keep: bool, /
) -> tuple[int, _FstRows]:
    """Parse the body of a binary OpenFst file. Return its size and, with `keep`, its rows."""

def format_rows(rows: int, parts: list[Column], /) -> bytes:
    """Format columns as text, joining the parts of each row in order."""

class FstTextReader:
    """Parses OpenFst's text form. After a ValueError, `line` is the faulty line, from 0."""

    line: int
    def parse(self, block: bytes, labels: int, commas: int, /) -> tuple[_FstRows, list[bytes]]:
        """Return the rows of arcs and final weights, and the symbols that their labels index."""

class SlfReader:
    """Parses HTK's lattice format. After a ValueError, `line` is the faulty line, from 0."""

    line: int
    def parse(self, block: bytes, escapes: bool, /) -> tuple[Ints, Floats, Floats, list[bytes]]:
        """Return the header's names and values, the nodes, the links, and their strings."""

class Acceptor:
    """A weighted word acceptor, with arcs sorted by source and word. Word 0 is epsilon."""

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
    def determinized(self, max_arcs: int, /) -> tuple[Floats, Ints, Ints, Ints, Floats] | None:
        """Return (finals, sources, targets, words, costs), or None if that would be too large."""

class Chains:
    """Left-to-right chains of HMM states; chain c has those from `offsets[c]`."""

    def __init__(
        self, offsets: Ints, pdfs: Ints, optional: Ints, leave: Floats, stay: Floats, /
    ) -> None: ...
    def spot(
        self, scores: Floats, scale: float, before: Floats, after: Floats, limits: Floats, /
    ) -> tuple[Ints, Ints, Ints, Floats]:
        """Return the (chain, start, end, total cost) of each match within its chain's limit."""

    def align(self, scores: Floats, scale: float, starts: Ints, ends: Ints, /) -> Ints:
        """Return the frames in each state, when chain c lasts from `starts[c]` to `ends[c]`."""

class TokenTable:
    """A tokeniser's text tokens, and the letter that each code point matches."""

    def __init__(self, offsets: Ints, text: Ints, kinds: Ints, folded: Ints, /) -> None: ...
    def spell(self, lines: Ints, /) -> tuple[Ints, Ints]:
        """Return the offsets and the letters of UTF-8 texts that each end in a line feed."""

class LetterGraph:
    """L∘G over letters, with its arcs sorted by source and input label."""

    def __init__(
        self,
        start: int,
        word_states: int,
        offsets: Ints,
        ilabels: Ints,
        olabels: Ints,
        targets: Ints,
        costs: Floats,
        finals: Floats,
        unigrams: Floats,
        /,
    ) -> None: ...

class TokenSearch:
    """A beam search over an attention decoder's tokens, for one utterance."""

    def __init__(
        self,
        tokens: TokenTable,
        guides: list[Any],
        speech: Floats,
        recombine: bool,
        beam: float,
        width: int,
        reach: float,
        max_steps: int,
        skip_cost: float,
        skip_frames: int,
        stall_cost: float,
        stall_tokens: int,
        ends_freely: bool,
        max_cost: float,
        /,
    ) -> None: ...
    def step(self, logits: Floats, frames: Ints, /) -> tuple[Ints, Ints]:
        """Extend the active hypotheses, and return each next one's parent row and token."""

    def lattice(self, guide_words: bool, /) -> dict[str, Any]:
        """Return the columns of the word arcs; with `guide_words`, of the first guide's words."""

class PathSums:
    """Exact forward-backward for lattice-free MMI. Its weights are probabilities."""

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
    def __call__(self, likelihoods: Floats, /) -> tuple[Floats, Floats]:
        """Return the log path sums and occupancies of likelihoods [sequences, frames, pdfs]."""

class FrameScores:
    """Log-likelihoods that are computed when `Aligner.align` asks for them."""

class Aligner:
    """Viterbi forced alignment, from a decision tree and a pronunciation table."""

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
    ) -> tuple[Ints, Ints, Ints] | None:
        """Return the tagged phones, their pronunciation rows and each state's first frame.

        Return None if no path within the beam reaches the end.
        """

class MixtureScorer:
    """Scores GMMs. native/gaussians/gaussian_kernel.h describes each `form`'s arrays."""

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
    def set_entries(self, starts: Ints, pairs: Ints, values: Floats, /) -> None:
        """Set the off-diagonal entries of sparse precisions."""

    def set_transforms(self, transforms: Floats, classes: Ints, /) -> None:
        """Set each class's feature transform [classes, dim, dim], and each pdf's class."""

    def on_demand(self, features: Floats, /) -> FrameScores:
        """Return lazy log-likelihoods of features [frames, dim]."""

    def dense(self, features: Floats, pdfs: Ints, /) -> Floats:
        """Return the log-likelihoods [frames, len(pdfs)]."""

    def pairs(self, features: Floats, frames: Ints, pdfs: Ints, /) -> Floats:
        """Return the log-likelihood of each (frame, pdf) pair."""

class NgramScorer:
    """Queries a back-off n-gram model that is stored as a trie."""

    def __init__(
        self, words: Ints, children: Ints, suffixes: Ints, costs: Floats, backoffs: Floats, /
    ) -> None: ...
    def score(self, states: Ints, words: Ints, unknown_cost: float, /) -> tuple[Floats, Ints]:
        """Return the cost and next state of each (state, word). Word -1 is OOV."""

class PackedScorer:
    """Queries a bit-packed n-gram model."""

    def __init__(self, vocabulary: int, *arrays: Ints | Floats) -> None: ...
    def score(self, states: Ints, words: Ints, unknown_cost: float, /) -> tuple[Floats, Ints]:
        """Return the cost and next state of each (state, word). Word -1 is OOV."""

class ArpaReader:
    """Parses ARPA n-gram lines. After a ValueError, `line` is the block's faulty line, from 0."""

    line: int
    def parse(self, block: bytes, order: int, /) -> tuple[Ints, Floats, Floats]:
        """Return word ids [n, order], log10 probabilities and log10 back-off weights."""

    def words(self) -> list[bytes]:
        """Return the words of the 1-grams so far, in order of id."""

class ArpaWriter:
    """Formats n-grams as ARPA lines."""

    def __init__(self, words: Sequence[str], /) -> None: ...
    def format(self, ids: Ints, probabilities: Floats, backoffs: Floats, /) -> bytes:
        """Return the lines of n-grams [n, order]. `backoffs` may be empty."""

class Graph:
    """A decoding graph's arrays, validated so that the search can trust them."""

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

class PhoneModels:
    """A topology's phones, for a graph that is expanded as it is searched."""

    def __init__(self, phones: int, states: int, blank: int, /, *tables: Any) -> None:
        """Check the tables.

        They are the tree's keys, targets and questions; the costs of leaving and staying, by pdf;
        those of a pause and of none; and each label's pdf and kind.
        """

class Composition:
    """HCL and G, which searches compose as they go."""

    def __init__(self, hcl: Graph, grammar: Acceptor, ranges: Ints, words: Ints, /) -> None:
        """`ranges` are `label_ranges(hcl)`, and `words` maps HCL's labels to the result's."""

def label_ranges(hcl: Graph, /) -> Ints:
    """Return the lowest and highest label [states, 2] that can come next from each state."""

def search_layout(
    offsets: Ints, rows: Ints, inputs: Ints, outputs: Ints, kinds: Ints, frame_cost: float, /
) -> tuple[Ints, Ints, Ints]:
    """Return a graph's offsets, arcs and output labels, from the bytes of OpenFst's arcs.

    `inputs` and `outputs` map the labels; an arc whose output becomes -1 is dropped. Each emitting
    arc costs `frame_cost` less.
    """

class Survey:
    """Recovers the lexicon and the phones' contexts from a finished graph."""

    balanced: bool
    """Whether each word's phones have one output label, near to them."""
    def __init__(self, graph: Graph, tagged: Ints, /) -> None: ...
    def prefix_ranks(self) -> Ints:
        """Return, for each arc with an output label, the rank of its word's phones so far."""

    def pronunciations(self) -> tuple[Ints, Ints, Floats, Ints]:
        """Return each pronunciation's label, length and cost from the start, and all phones."""

    def neighbours(self) -> tuple[Ints, Ints, Ints]:
        """Return the pairs of input labels whose phones follow each other, and their counts."""

class ConstArpa:
    """The tables of Kaldi's `G.carpa`, as a scorer for `expand_lattice`."""

    def __init__(
        self, cells: Ints, unigrams: Ints, overflows: Ints, order: int, start_word: int, /
    ) -> None: ...

class Search:
    """Viterbi beam search with lattice generation, for one utterance at a time.

    The settings are the acoustic scale, the beam, the lattice beam, the least and the most active
    tokens, and the lattice's width.
    """

    @overload
    def __init__(
        self, models: PhoneModels, networks: list[LetterGraph], max_states: int, /, *settings: float
    ) -> None: ...
    @overload
    def __init__(self, parts: Composition, max_states: int, /, *settings: float) -> None: ...
    @overload
    def __init__(self, graph: Graph, /, *settings: float) -> None: ...
    def start(self) -> None:
        """Begin an utterance."""

    def advance(self, scores: Floats, /) -> int:
        """Consume log-likelihoods [frames, pdfs]. Return how many frames some path could take."""

    def advance_on_demand(self, scores: FrameScores, /) -> bool:
        """Consume all frames, scoring only the pdfs it reaches. Return whether a path could."""

    def frame_costs(self, first: int, /) -> Floats:
        """Return what each frame from `first` on has added to the cost of the best token."""

    def reached_final(self) -> bool:
        """Return whether any active token is in a final state."""

    def best_path(self, so_far: bool, /) -> tuple[Ints, Ints, float]:
        """Return each frame's input label, the words and the cost; `so_far` ignores finals."""

    def finish(self) -> Arrays:
        """End the utterance, and return the arrays of its word lattice."""

class Topology:
    """A word lattice's arcs without costs, checked to be in topological order."""

    def __init__(self, states: int, source: Ints, target: Ints, word: Ints, /) -> None: ...
    def forward(self, costs: Floats, sum_paths: bool, /) -> Floats:
        """Return each state's cost from the start: of all paths, or else of the best."""

    def backward(self, costs: Floats, sum_paths: bool, /) -> Floats:
        """Return each state's cost to the end: of all paths, or else of the best."""

    def best_paths(self, costs: Floats, count: int, /) -> list[Ints]:
        """Return the arcs of the best `count` paths with distinct word sequences."""

    def find_phrase(
        self, costs: Floats, frames: Ints, phrase: Ints, /
    ) -> tuple[Ints, Ints, Floats]:
        """Return the start frame, end frame and posterior of each occurrence of a phrase."""

    def oracle(self, reference: Ints, before: Ints, /) -> Ints:
        """Extend the fewest errors against each prefix of `reference` through the lattice."""

def scan_symbols(
    text: Ints, pairs: Ints, deletions: Ints, insertion: int, least: int, /
) -> tuple[Ints, Ints]:
    """Return the words of a text in which a query's match ends, and the score of each.

    The text's bytes are symbols, and the top bit marks a word's first. The query is int8 scores:
    `pairs` [length, 128] and `deletions` [length]. Matches that score below `least` are left out.
    """

def match_symbols(
    sources: Ints,
    targets: Ints,
    words: Ints,
    posteriors: Floats,
    transitions: Floats,
    offsets: Ints,
    symbols: Ints,
    pairs: Floats,
    insertions: Floats,
    deletions: Floats,
    /,
) -> tuple[Floats, Ints]:
    """Return for each arc the weight of a query's matches that end with it, and their first arc.

    Arcs are sorted by source. A path weighs its first arc's posterior times the others' transition
    probabilities. Word w is `symbols[offsets[w] : offsets[w + 1]]`. The query is the weights of an
    edit transducer: `pairs` [128, length], `insertions` [128, length + 1] and `deletions` [length].
    """

def overlap_leaders(starts: Ints, ends: Ints, scores: Floats, share: float, /) -> Ints:
    """Return for each span the best that overlaps it by over `share` of the shorter, or itself."""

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
) -> Floats:
    """Return a CMLLR (fMLLR) transform [dim, dim + 1], by conjugate gradients from `start`."""
