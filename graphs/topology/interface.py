"""What the decoder knows of a topology, and the registry that finds one by its name."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from latticework import _native
from latticework._registry import Registry
from latticework._types import Flags, Floats, Ints
from latticework.errors import ModelError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.graph import Graph, Labels
from latticework.graphs.stages import Report, ignore
from latticework.models.language_parts import LanguageParts
from latticework.models.lexicon import Lexicon, Pronunciation
from latticework.models.lm.combination import Language
from latticework.models.lm.interface import UNKNOWN_WORD


class StateChains(NamedTuple):
    """Pronunciations as chains of states. Chain c is the rows `offsets[c] : offsets[c + 1]`."""

    offsets: Ints
    pdfs: Ints
    optional: Ints
    """[states]: 1 for a state that a path may skip, such as a CTC blank."""
    phones: Ints
    """[states]: the phone that begins with each state, or -1."""


class Topology(ABC):
    """The H of H∘C∘L∘G, or what stands in its place. Any backend with the same pdfs can use it."""

    files: ClassVar[tuple[str, ...]]
    """The parts of the model folder that define it."""
    recipe: ClassVar[int | str]
    """Part of a cached graph's name. Each topology has its own, and changes it with its graphs."""
    stages: ClassVar[int]
    """How many stages `compile` reports, for the progress bar; none, if no graph is stored."""
    open_vocabulary: ClassVar[bool] = False
    """Whether it spells any word itself, so that its graph can give out-of-vocabulary words."""
    defers_search_lm: ClassVar[bool] = False
    """Whether to skip the search LM's costs where a rescoring LM replaces them at once."""
    sharp_contexts: ClassVar[bool] = False
    """Whether a phone scores so badly after the wrong phone that spotting must try them all."""
    keeps_frame_times: ClassVar[bool] = False
    """Whether exact alignment gives the frames' own times, as Kaldi does, and trims no silence."""

    def __init__(self, model: LanguageParts) -> None:
        self.model, self.settings = model, model.manifest.graph

    @property
    @abstractmethod
    def phones(self) -> tuple[str, ...]:
        """The units that words are made of. The first two are silence and garbage."""

    @property
    @abstractmethod
    def pdf_phones(self) -> Ints:
        """[pdfs]: the phone that each pdf belongs to."""

    @abstractmethod
    def compile(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile a decoding graph for G, in which `words[w]` has the label w + 1."""

    @abstractmethod
    def state_chains(self, tagged: Ints, lengths: Ints, left: Ints, right: Ints) -> StateChains:
        """Expand pronunciations, laid end to end as tagged phones, for the spotting of hotwords.

        `lengths`, `left` and `right` [pronunciations] give each one's size and neighbouring phones.
        """

    @abstractmethod
    def transition_costs(self) -> tuple[Floats, Floats]:
        """Return the costs [pdfs] that the graph charges for leaving and for staying in a state."""

    def stay_costs(self, pdfs: Ints, frames: Ints, phones: Ints, bounds: Flags) -> Floats:
        """Return the transition costs of stays: runs of `frames` in the states of these `pdfs`.

        `phones` [stays] has the phone that each begins, or -1. `bounds` [stays + 1] marks where
        words and pauses begin and end.
        """
        leave, stay = self.transition_costs()
        return np.asarray(leave[pdfs] + (frames - 1) * stay[pdfs])

    @property
    def pause_costs(self) -> tuple[float, float]:
        """The costs that the graph charges between two words: with a pause, and without one."""
        return self.settings.pause_cost, self.settings.no_pause_cost

    def compile_with_oovs(
        self, lexicon: Lexicon, words: Sequence[str], grammar: ArrayFst, report: Report = ignore
    ) -> Graph:
        """Compile for a back-off G, adding a path for OOV words if the vocabulary is open."""
        return self.compile(lexicon, words, grammar, report)

    def phone_models(self) -> tuple[_native.PhoneModels, Labels]:
        """Return what a search needs to expand phones itself, and the labels that it then uses."""
        raise ModelError(
            f"{self.model.folder}: has a finished graph, so it cannot take commands or classes."
        )

    def finished_graph(self) -> Graph | None:
        """Return the model's graph if it is stored, and None if it must be compiled."""
        return None

    def check_transcribes(self) -> None:
        """Raise `ModelError` if the model has no words of its own to recognise."""
        return None

    def pronounce(
        self, word: str, look_up: Callable[[str], list[Pronunciation]]
    ) -> list[Pronunciation]:
        """Return a word's pronunciations. `look_up` asks the model's lexicon and its G2P model."""
        return look_up(word)

    def check_language(self, language: Language, name: object = None) -> None:
        """Raise `InputError` if a caller's language model, from the file `name`, cannot be used."""
        return None

    def oov_spelling(self, phones: Sequence[int]) -> str:
        """Return the text of an OOV word from the phones on its path."""
        return UNKNOWN_WORD

    def frames_to_search(self, scores: Floats) -> Ints | None:
        """Return the rows of `scores` [frames, pdfs] that the search needs, or None for all."""
        return None

    def sizes(self, graph: Graph, pdfs: int) -> dict[str, int]:
        """Return the counts that `graph info` prints."""
        return {"phones": len(graph.phones), "tied states": pdfs}


_BUILT_IN = {
    "hmm": "latticework.graphs.topology.hmm:HmmTopology",
    "kaldi": "latticework.graphs.topology.kaldi:KaldiTopology",
    "chain": "latticework.graphs.topology.chain:ChainTopology",
    "ctc": "latticework.graphs.topology.ctc:CtcTopology",
    "subwords": "latticework.graphs.topology.subwords:SubwordTopology",
    "prebuilt": "latticework.graphs.topology.prebuilt:PrebuiltTopology",
}
TOPOLOGIES = Registry[Topology]("topology", "latticework.topologies", Topology, _BUILT_IN)


def topology_of(model: LanguageParts) -> Topology:
    """Return the topology that a model's manifest names. There is one for each open model."""
    return model.once("the topology", lambda: TOPOLOGIES.find(model.manifest.topology)(model))
