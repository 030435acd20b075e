"""One language of a network's training: its corpus, its task, and the model folder that it gets."""

import shutil
from dataclasses import replace
from pathlib import Path

from latticework._types import Flags
from latticework._workers import Workers
from latticework.graphs.assembly import compile_in_place, write_language_parts
from latticework.models.acoustic.gmm.covariances.registry import find_kind
from latticework.models.acoustic.tdnn.network import STRIDE, Head
from latticework.models.cache import COMPILED
from latticework.models.encoders.features import write_frontend
from latticework.models.hmm import RESERVED_PHONES
from latticework.models.manifest import Manifest
from latticework.models.model import seal
from latticework.models.parts import ADAPTER, NETWORK, NETWORK_PROJECTION, PROJECTION, TOKENS
from latticework.models.settings import GraphSettings, Weights
from latticework.models.tokens import BLANK, DELIMITER, Tokens
from latticework.training import system as steps
from latticework.training.data.feature_corpus import FeatureCorpus
from latticework.training.evaluation.tuning import tune_manifest
from latticework.training.gmm.finishing import retrain_without, train_final_gmms
from latticework.training.neural.examples import Examples, InputTransform
from latticework.training.neural.network import Network
from latticework.training.neural.tandem import tandem_system
from latticework.training.neural.tasks import CtcTask, HybridTask
from latticework.training.plan import Recipe

_WEIGHTS = {"states": Weights(8.0), "phones": Weights(1.0), "tokens": Weights(1.0)}


class Language:
    """One language's corpus, training task and model files.

    Unless the model is for CTC, constructing it trains the GMM system that aligns its speech.
    """

    def __init__(self, inputs: steps.Inputs, recipe: Recipe, work: Path, workers: Workers) -> None:
        self.inputs, self._recipe, self._work, self._workers = inputs, recipe, work, workers
        speech = FeatureCorpus.of(inputs.corpus, recipe.frontend, work, workers, recipe.augment)
        self.speech, self.system, self.transform = speech, None, InputTransform()
        if recipe.acoustic != "ctc":
            self.system = steps.train_system(self.speech, recipe, work, workers)
            self.speech = self.system.speech
            self.transform = InputTransform(self.speech.projection, self.system.adapter)
        self.held_out = self.speech.held_out()

    def prepare_task(self, transform: InputTransform, name: str) -> None:
        """Compute the network's inputs with `transform`, and set up `task` under that name."""
        self.transform, work = transform, self._work
        examples = Examples.of(self.speech, transform, work / "examples.f16", self._workers)
        self.task: HybridTask | CtcTask
        if system := self.system:
            self.task = HybridTask(name, examples, system, self._head, work / "targets.i32")
        else:
            self.task = CtcTask(name, examples, self._tokens)

    @property
    def manifest(self) -> Manifest:
        """The model's manifest before tuning, with the LM weight that suits its outputs."""
        manifest = steps.initial_manifest(self._recipe)
        if weights := _WEIGHTS.get(self._head):
            manifest = replace(manifest, search_weights=weights, rescoring_weights=weights)
        if self._head == "phones":
            # LF-MMI scores already model how long phones last.
            manifest = replace(manifest, graph=GraphSettings(transition_scale=0))
        return manifest

    def tune(self, folder: Path, network: Network) -> Manifest:
        """Write the model as it is so far, and tune its manifest on the held-out speakers."""
        self._write_language(folder, whole=False)
        self._write_acoustics(folder, network, self.held_out)
        compile_in_place(model := seal(folder, self.manifest))
        return tune_manifest(model, self.speech.originals().take(self.held_out), self._workers)

    def finish(self, folder: Path, network: Network, manifest: Manifest, out: Path) -> None:
        """Write the final model into `folder`, whose files will then move to `out`."""
        if self.system:
            steps.report_suspects(self.system, folder, out)
        shutil.rmtree(folder / COMPILED, ignore_errors=True)
        self._write_language(folder, whole=True)
        self._write_acoustics(folder, network)
        recipe = self._recipe
        manifest = replace(manifest, provenance={"acoustic": recipe.acoustic})
        compile_in_place(steps.finish_model(folder, manifest, self.inputs, self.speech, recipe))

    def _write_language(self, folder: Path, whole: bool) -> None:
        """Write the lexicon, the LMs, and the HMMs or tokens.

        The LMs include the held-out transcripts only if `whole` is true.
        """
        ngrams = self.inputs.language.ngrams(self.held_out, whole)
        if self.system:
            steps.write_language(folder, self.system, ngrams, self._recipe)
        else:
            self._tokens.save(folder / TOKENS)
            write_language_parts(folder, self.speech.corpus.lexicon, ngrams, self._recipe.bigrams)

    def _write_acoustics(
        self, folder: Path, network: Network, exclude: Flags | None = None
    ) -> None:
        """Write the network and its input transform, and train any tandem or bottleneck GMMs.

        Those GMMs are trained without the [utterances] that `exclude` flags.
        """
        tdnn, recipe, workers = self.task.exported(network), self._recipe, self._workers
        tdnn.save(folder / NETWORK)
        write_frontend(recipe.frontend, folder)
        if self.transform.projection:
            self.transform.projection.save(folder / PROJECTION)
        if self.transform.adapter:
            self.transform.adapter.save(folder / ADAPTER)
        if self.system and self._head in ("tandem", "bottleneck"):
            work = self._work / ("last" if exclude is None else "rehearsal")
            system, projection = tandem_system(self.system, self.task.examples, tdnn, work, workers)
            system = system if exclude is None else retrain_without(system, exclude, workers)
            projection.save(folder / NETWORK_PROJECTION)
            gmms = train_final_gmms(system, find_kind(recipe.covariance), recipe, work, workers)
            for part, gmm in gmms.items():
                gmm.save(folder / part, recipe.compact)

    @property
    def _head(self) -> Head:
        kind = self._recipe.acoustic
        if kind == "tandem" or kind == "bottleneck":
            return kind
        hybrid: Head = "states" if self._recipe.criterion == "ml" else "phones"
        return "tokens" if kind == "ctc" else hybrid

    @property
    def _tokens(self) -> Tokens:
        letters = self.speech.corpus.phones[len(RESERVED_PHONES) :]
        return Tokens((BLANK, DELIMITER, *letters), STRIDE * self.speech.frontend.frame_shift)
