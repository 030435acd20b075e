"""The one list of rescoring passes that the library, the commands and the service all run."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import partial

from latticework._parallel import helped_map
from latticework.decoder.languages import Interpolation, Language, mixed
from latticework.decoder.lattice.lattice import Lattice
from latticework.decoder.options import Options
from latticework.decoder.passes.acoustic import AlignedPairs
from latticework.decoder.passes.cache_lm import favor_repeats
from latticework.decoder.passes.language import DEFAULT_BEAM, rescore_language
from latticework.decoder.passes.neural import NeuralPass
from latticework.decoder.speaker import SpeakerFeatures
from latticework.models.acoustic.gmm.lattice_adaptation import adapt, refined_scorers
from latticework.models.acoustic.scorers import PairScorer
from latticework.models.lm.neural import NeuralLm
from latticework.models.lm.ngram.model import Ngrams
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
    neural: Sequence[NeuralPass] = ()

    def with_language(self, given: Language | None) -> "Rescorer":
        """Neural models get passes of their own. Any others replace the language model."""
        if given is None:
            return self
        mix = given if isinstance(given, Interpolation) else Interpolation([given], [1])
        pairs = list(zip(mix.models, mix.shares, strict=True))
        plain = [(model, share) for model, share in pairs if not isinstance(model, NeuralLm)]
        # Without others, the costs that the lattice has by then count as much as the new ones.
        total = sum(share for _, share in plain) or sum(mix.shares)
        if self.old_share and not plain:
            total *= self.old_share / max(1 - self.old_share, 1e-9)
        neural = []
        for model, share in pairs:
            if isinstance(model, NeuralLm):
                total += share
                neural.append(NeuralPass(model, share / total))
        if not plain:
            return replace(self, neural=neural, old_share=0)
        language = mixed([model for model, _ in plain], [share for _, share in plain])
        return replace(self, language=language, neural=neural)

    def stages(
        self, lattices: Sequence[Lattice], heard: SpeakerFeatures | None, options: Options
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
        self.add_neural(stages, options)
        return stages

    def add_neural(self, stages: Sequence[Stages], options: Options) -> None:
        """It is by far the slowest, so it comes last, when most paths can be ruled out."""
        for rescore in self.neural if options.passes in ("language", "all") else ():
            found = helped_map(partial(rescore, options=options), [own[-1][1] for own in stages])
            for own, lattice in zip(stages, found, strict=True):
                own.append(("neural", lattice))

    def add_repeats(self, stages: Sequence[Stages], options: Options) -> None:
        """For a speaker with several segments."""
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
        self, lattices: Sequence[Lattice], heard: SpeakerFeatures, options: Options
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
        if adapter := own_set.lattice_adapter:
            pdfs = [own.likely() for own in pairs]
            features, _ = adapt(adapter, own_set.search_gmm, heard, pdfs)
            scorers = refined_scorers(scorer, own_set, features, pdfs, self.acoustic is None)
        rescored = []
        for own, model, frames in zip(pairs, scorers, features, strict=True):
            options.check_cancelled()
            lattice = own.rescored(model, frames)
            rescored.append(replace(lattice, weights=self.weights or lattice.weights))
        return rescored
