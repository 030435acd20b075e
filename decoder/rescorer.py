"""The one list of rescoring passes that the library, the commands and the service all run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from latticework.decoder.languages import Language
from latticework.decoder.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.passes.adaptation import adapt, refined_scorers
from latticework.decoder.passes.language import DEFAULT_BEAM, rescore_language
from latticework.decoder.passes.repeats import favor_repeats
from latticework.decoder.speaker import Heard
from latticework.models.acoustic import PairScorer
from latticework.models.ngram.model import Ngrams
from latticework.models.settings import Weights

Stages = list[tuple[str, Lattice]]
"""A lattice as it came, and then after each pass that ran, with the pass's name."""


@dataclass(frozen=True)
class Rescorer:
    """A pass without its model is skipped, as is the acoustic pass without audio."""

    weights: Weights | None = None
    """Those that suit the acoustic pass's scores."""
    acoustic: PairScorer | None = None
    """Replaces the one that comes with the features."""
    language: Language | None = None
    beam: float = DEFAULT_BEAM
    old_share: float = 0.0
    cache_share: float = 0.0

    def stages(
        self, lattices: Sequence[Lattice], heard: Heard | None, options: Options
    ) -> list[Stages]:
        """For one speaker's lattices. The language comes first, so adaptation has better words."""
        stages = [[("first", lattice)] for lattice in lattices]
        if self.language is not None and options.passes in ("language", "all"):
            for own in stages:
                options.check_cancelled()
                own.append(("language", self.rescore_language(own[-1][1])))
        if heard is not None and options.passes in ("acoustic", "all"):
            rescored = self.rescore_acoustic([own[-1][1] for own in stages], heard, options)
            for own, lattice in zip(stages, rescored, strict=False):
                own.append(("acoustic", lattice))
            self.add_repeats(stages, options)
        return stages

    def add_repeats(self, stages: Sequence[Stages], options: Options) -> None:
        """The last pass, for a speaker with several segments."""
        wanted = self.cache_share and len(stages) > 1 and options.passes == "all"
        if wanted and isinstance(self.language, Ngrams):
            found = favor_repeats([own[-1][1] for own in stages], self.language, self.cache_share)
            for own, lattice in zip(stages, found, strict=True):
                own.append(("repeats", lattice))

    def rescore_language(self, lattice: Lattice) -> Lattice:
        if self.language is None:
            return lattice
        return rescore_language(lattice, self.language, beam=self.beam, old_share=self.old_share)

    def rescore_acoustic(
        self, lattices: Sequence[Lattice], heard: Heard, options: Options
    ) -> list[Lattice]:
        """None of them, if there is no model for it."""
        own_set, features = heard.acoustics, heard.adapted
        scorer = own_set.final if self.acoustic is None else self.acoustic
        if scorer is None:
            return []
        pairs = [
            AlignedPairs(lattice, len(own), scorer.pdfs)
            for lattice, own in zip(lattices, features, strict=True)
        ]
        scorers: Iterable[PairScorer] = [scorer] * len(pairs)
        if own_set.adapter:
            pdfs = [own.likely() for own in pairs]
            features, _ = adapt(own_set.adapter, own_set.search_gmm, heard, pdfs)
            scorers = refined_scorers(scorer, own_set, features, pdfs, self.acoustic is None)
        rescored = []
        for own, model, frames in zip(pairs, scorers, features, strict=True):
            options.check_cancelled()
            lattice = own.rescored(model, frames)
            rescored.append(replace(lattice, weights=self.weights or lattice.weights))
        return rescored
