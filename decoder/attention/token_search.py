"""The first pass of Whisper: a beam search over its tokens, under the control of letter graphs."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import chain
from typing import Any, cast

import numpy as np

from latticework import _native
from latticework._ragged import offsets_of
from latticework._text import bare_word, fold
from latticework._types import Arrays, Floats
from latticework.decoder.attention.command_guides import LetterCompiler
from latticework.decoder.attention.guides import (
    LETTER_COST,
    Guide,
    grammar_guide,
    hotword_guide,
    ngram_guide,
)
from latticework.decoder.attention.lattices import (
    add_times,
    as_word,
    build_lattice,
    empty_lattice,
    without_marks,
)
from latticework.decoder.attention.rejection import Rejection
from latticework.decoder.attention.word_times import frame_levels
from latticework.decoder.language_codes import fixed_language
from latticework.decoder.lattice.lattice import Lattice, Span
from latticework.decoder.lattice.lm_rescoring import rescore_language
from latticework.decoder.options import Options
from latticework.decoder.phrases import UNKNOWN, Phrases, Pronouncer, without_pronunciations
from latticework.decoder.search.first_pass import REJECTION, FirstPass, UtteranceDecoder
from latticework.decoder.search.second_opinion import SecondOpinion
from latticework.decoder.speaker import vad_of
from latticework.errors import InputError, ModelError
from latticework.graphs.fst.array_fst import ArrayFst
from latticework.graphs.grammar.phrase_list import phrase_fst
from latticework.graphs.grammar.transducers import language_fst
from latticework.graphs.letter_graphs import DELIMITER
from latticework.graphs.networks import WILDCARD, list_fst
from latticework.models.acoustic.backend import AcousticBackend
from latticework.models.acoustic.scorers import FrameScorer
from latticework.models.acoustic.whisper.backend import WhisperBackend
from latticework.models.acoustic.whisper.network import MAX_TOKENS, TokenTree
from latticework.models.acoustic.whisper.padding import WINDOW
from latticework.models.commands import Lists
from latticework.models.lm.combination import Language
from latticework.models.model import Model
from latticework.models.parts import DEFAULT_MODEL
from latticework.models.settings import Beams, Weights

# Costs and beams are in the network's own natural logarithms.
_TOKENS_A_SECOND, _MIN_TOKENS = 25, 16  # some scripts need three tokens for each letter
_SKIP_COST, _SKIP_SECONDS = 6.0, 1.2  # for each second of speech that is passed over, after these
_STALL_COST, _STALL_TOKENS = 2.0, 8  # for each token after these, while the attention stands still
_PRESETS = {"fast": (0.0, 0.3), "balanced": (1, 1), "accurate": (2.8, 2.7)}
"""What each multiplies the beam and the number of hypotheses by."""
_COMMAND_SKIP_SHARE = 0.4  # or a short command would pass for a longer sentence
_MAX_WIDTH = 32
_NUMBER_LANGUAGES = ("en",)
_ENGLISH_SHARE, _ENGLISH_WORD_COST = 0.54, 0.5


@dataclass(frozen=True)
class TokenSearch(FirstPass):
    """Decodes whole utterances. A grammar confines the text, and the other guides only weigh it."""

    written = True

    backend: WhisperBackend
    beams: Beams
    grammar: Guide | None = None
    ngrams: Guide | None = None
    bonuses: Guide | None = None
    spellings: Mapping[str, str] = field(default_factory=dict)
    """By their folded form, the hotwords whose capitals replace the network's."""
    warnings: tuple[str, ...] = ()
    rejection: Rejection | None = None
    """For a grammar with no `[unk]` of its own: how other speech is told from it."""

    @classmethod
    def of(
        cls, model: Model, search_model: FrameScorer | None, beams: Beams | None
    ) -> "TokenSearch":
        """Load the network, and compile the model's grammar if it has one."""
        if search_model is not None:
            raise ModelError(f"{model.folder}: has no frames for another acoustic model to score.")
        model.backend.load()
        beams = beams or model.manifest.beams
        search = cls(cast(WhisperBackend, model.backend), beams)
        if not model.whole_sentences_only:
            bigram = model.quick_search_language if model.search_language_part else None
            return search.with_language(model.quick_rescoring_lm or bigram)
        language = model.search_language
        return search.with_grammar(language.vocabulary, language_fst(language))

    @property
    def weights(self) -> Weights:
        """The LM weight and the word penalty of shallow fusion."""
        return self.backend.model.manifest.search_weights

    def with_grammar(self, words: Sequence[str], grammar: ArrayFst) -> "TokenSearch":
        """Return the search that is confined to G, in which `words[w]` has the label w + 1."""
        guide = grammar_guide(self.backend.vocabulary, words, grammar, self._number_languages)
        return replace(self, grammar=guide, ngrams=None, rejection=None)

    def confined(self, phrases: Sequence[str], rejection: float = REJECTION) -> "TokenSearch":
        """Compile the phrases into a letter graph."""
        parsed = self._parse(phrases, required=True)
        words = list(dict.fromkeys(chain(*parsed.phrases)))
        unknown = UNKNOWN if UNKNOWN in words else None
        search = self.with_grammar(words, phrase_fst(parsed.phrases, words, unknown))
        return replace(search, warnings=parsed.warnings)._rejecting(Rejection(rejection))

    def following(self, replaced: Lists, rejection: float) -> "TokenSearch":
        """Confine the search to the model's commands or grammar, with `[unk]` for other speech.

        The classes of an n-gram model are favoured as hotwords are.
        """
        model = cast(Model, self.backend.model)
        if not model.is_closed:
            texts = [entry.text for entries in replaced.values() for entry in entries]
            return self.favoring(texts, 0) if texts else self
        if not (commands := model.commands):
            return self._rejecting(Rejection(rejection))
        parts = commands, Pronouncer(model), self.backend.vocabulary, self._number_languages
        compiler = model.once("its commands' compiler", lambda: LetterCompiler(*parts))
        guide, warnings = compiler.guide(replaced)
        search, name = (
            replace(self, grammar=guide, ngrams=None, warnings=warnings),
            self.backend.preview_model,
        )
        if not (rejection and name and fixed_language(model) in (None, "en")):
            return search._rejecting(Rejection(rejection))
        second = model.once("the second opinion", lambda: SecondOpinion(Model(name), commands))
        meaning = partial(commands.match, replaced=replaced) if commands.has_intents else None
        return search._rejecting(Rejection(rejection, second, second.following(replaced), meaning))

    def _rejecting(self, rejection: Rejection) -> "TokenSearch":
        """Reject other speech, unless the grammar has its own `[unk]` or the threshold is zero."""
        if self.grammar is None or UNKNOWN in self.grammar.words or not rejection.threshold:
            return self
        guide = replace(self.grammar, reach=rejection.most_lead, skip_share=_COMMAND_SKIP_SHARE)
        return replace(self, grammar=guide, rejection=rejection)

    def favoring(self, hotwords: Sequence[str], boost: float) -> "TokenSearch":
        """Compile the hotwords into a letter graph that lets any other word pass."""
        parsed = self._parse(hotwords, required=False)
        search = replace(self, warnings=parsed.warnings)
        if not (phrases := parsed.phrases):
            return search
        texts = [" ".join(phrase) for phrase in phrases]
        guide = hotword_guide(self.backend.vocabulary, texts, boost, self._number_languages)
        # "The" in "The Beatles" is no reason to write every "the" so.
        words = (w for p in phrases for w in p if not (w if len(p) == 1 else w[1:] + "a").islower())
        return replace(search, bonuses=guide, spellings={fold(word): word for word in words})

    def with_language(self, language: Language | None) -> "TokenSearch":
        """Let n-grams guide the search too, since the lattice of a narrow beam has few paths."""
        if language is None or self.grammar or (self.ngrams and self.ngrams.language is language):
            return self
        guide = ngram_guide(self.backend.vocabulary, language, self.weights, self._number_languages)
        return replace(self, ngrams=guide or self.ngrams)

    def check(self, options: Options) -> None:
        """Refuse a language that the model lacks, and translation by an English-only model."""
        languages = self.backend.vocabulary.languages
        if len(languages) == 1:
            super().check(options)
        elif options.language and options.language not in languages:
            raise InputError(
                f"'{options.language[:40]}' is not a language of the model. Leave it out, or give "
                f"one of: {', '.join(sorted(languages))}."
            )

    def start(self, backend: AcousticBackend, options: Options) -> UtteranceDecoder:
        """Return a decoder that waits for the whole utterance."""
        return _TokenDecoder(self, options)

    def decode(self, samples: Floats, span: Span, options: Options) -> Lattice:
        """Recognise up to 30 s of audio.

        Where every word is unlikely, as in a wrongly detected language, no text at all may cost
        least. The search is then repeated, and may end only where the network would. So may a
        translation, which cannot be charged for the speech that it skips.
        """
        backend = self.backend
        frames = max(1, min(len(samples) // backend.frame_shift, WINDOW))
        scores = np.append(vad_of(backend).scores(samples), 0).clip(0, 1)
        speech = np.resize(scores, (frames, 2)).mean(axis=1)
        audio = backend.network.encode(samples)
        if self.rejection:
            return replace(self._decode_or_reject(audio, samples, speech, options), span=span)
        if self.grammar or options.task == "transcribe":
            lattice = self._decode(audio, samples, speech, options, ends_freely=True)
            is_brief = speech.sum() * backend.frame_seconds < _SKIP_SECONDS
            if self.grammar or is_brief or lattice.arcs.word[lattice.best_path().arcs].any():
                return replace(lattice, span=span)
        return replace(self._decode(audio, samples, speech, options, ends_freely=False), span=span)

    def _decode_or_reject(
        self, audio: Arrays, samples: Floats, speech: Floats, options: Options
    ) -> Lattice:
        """Recognise freely, and then search the grammar as far as it stays near that cost."""
        quick, rejection = replace(options, preset="balanced"), cast(Rejection, self.rejection)
        heard = replace(self, grammar=None)._decode(audio, samples, speech, quick, True)
        options = replace(options, language=heard.language)

        def decode(words: Sequence[str] | None, max_cost: float) -> Lattice:
            search = self
            if words is not None:
                labels = list(dict.fromkeys(words))
                search = self.with_grammar(labels, list_fst([words], labels, 0))._rejecting(
                    rejection
                )
            return search._decode(audio, samples, speech, options, True, max_cost)

        return rejection.choose(heard, decode, samples, options)

    def _decode(
        self,
        audio: Arrays,
        samples: Floats,
        speech: Floats,
        options: Options,
        ends_freely: bool,
        max_cost: float = math.inf,
    ) -> Lattice:
        backend, frames = self.backend, len(speech)
        tree, language, (logits, heads) = self._begin(audio, options)
        search, attention = self._search(speech, tree.depth, options, ends_freely, max_cost), []
        while True:
            options.check_cancelled()
            attention.append(heads[:, :, :frames].mean(axis=0))
            parents, tokens = search.step(logits, attention[-1].argmax(axis=1))
            if not len(tokens):
                break
            logits, heads = tree.branch(parents, tokens)
        columns = search.lattice(self.grammar is not None)
        if not len(columns["source"]):  # no sentence of the grammar fits
            return replace(empty_lattice(frames), language=language)
        lattice = self._with_language_costs(self._lattice(columns), language, options)
        levels = frame_levels(samples[: frames * backend.frame_shift], frames)
        tokens = columns["tokens"]
        spoken = without_marks(columns, backend.vocabulary.texts(tokens, np.ones_like(tokens)))
        lead = backend.network.attention_lead
        lattice = add_times(lattice, spoken, np.concatenate(attention), lead, speech, levels)
        return replace(lattice, hmms=backend.pdf_checksum, language=language)

    def _lattice(self, columns: Mapping[str, Any]) -> Lattice:
        """Name the search's arcs: by the grammar's words, or else by their tokens' text."""
        vocabulary = self.backend.vocabulary
        if self.grammar:
            texts = [self.grammar.words[word] for word in columns["word"].tolist()]
            if WILDCARD in texts:
                written = vocabulary.texts(columns["tokens"], columns["lengths"])
                pairs = zip(texts, written, strict=True)
                texts = [bare_word(as_word(w)) if t == WILDCARD else t for t, w in pairs]
            return replace(build_lattice(columns, texts, self.weights, None), merged=True)
        texts = list(map(self._written, vocabulary.texts(columns["tokens"], columns["lengths"])))
        offsets, letters = vocabulary.spell(texts)
        counts = np.diff(offsets_of(letters != DELIMITER)[offsets])
        return build_lattice(columns, texts, self.weights, LETTER_COST * counts)

    def _with_language_costs(self, lattice: Lattice, language: str, options: Options) -> Lattice:
        """Apply the n-grams that guided the search; or for `accurate` English, the bundled ones.

        Those were not made for this speech, so they count for less. Each word also costs a little,
        since a wide beam lets Whisper add words to unclear speech.
        """
        if self.ngrams and self.ngrams.language:
            return rescore_language(lattice, self.ngrams.language)
        is_english = language == "en" or options.task == "translate"
        if self.grammar or options.preset != "accurate" or not is_english:
            return lattice
        lattice = rescore_language(lattice, _english_ngrams(), old_share=1 - _ENGLISH_SHARE)
        extra = np.float32(_ENGLISH_WORD_COST / self.weights.lm_weight) * (lattice.arcs.word > 0)
        return replace(lattice, arcs=replace(lattice.arcs, language=lattice.arcs.language + extra))

    def _begin(
        self, audio: Arrays, options: Options
    ) -> tuple[TokenTree, str, tuple[Floats, Floats]]:
        """Run the tokens before the text. Return the cache, the language, and the first outputs."""
        network, vocabulary = self.backend.network, self.backend.vocabulary
        special, languages = vocabulary.special, vocabulary.languages
        tree, prompt = TokenTree(network, audio), self.backend.prompt_tokens(options.prompt)
        tokens, language = [*prompt, special["startoftranscript"]], languages[0]
        if len(languages) > 1:
            stated = fixed_language(self.backend.model)  # as by a model's templates
            if not (language := options.language or (stated if stated in languages else "")):
                # A prompt's own language must not sway the detection.
                logits = (TokenTree(network, audio) if prompt else tree).extend(tokens[-1:])[0]
                language = max(languages, key=lambda code: logits[0, special[code]])
                tokens = tokens if prompt else []
            tokens += [special[language], special[options.task]]
        return tree, language, tree.extend([*tokens, special["notimestamps"]])

    def _search(
        self, speech: Floats, depth: int, options: Options, ends_freely: bool, max_cost: float
    ) -> _native.TokenSearch:
        (beam_factor, width_factor), seconds = _PRESETS[options.preset], self.backend.frame_seconds
        guides = [guide for guide in (self.grammar, self.ngrams, self.bonuses) if guide]
        beam = max([beam_factor * self.beams.beam, *(guide.beam for guide in guides)])
        width = max(
            [round(width_factor * self.beams.max_active), *(guide.width for guide in guides)]
        )
        # A translation need not follow the order of the speech.
        ordered = options.task == "transcribe"
        return _native.TokenSearch(
            self.backend.vocabulary.native,
            [(guide.graph, guide.models, guide.weight, guide.oov_cost) for guide in guides],
            np.append(0, np.cumsum(speech)),
            self.grammar is None,
            beam,
            min(max(width, 1), _MAX_WIDTH),
            sum(guide.reach for guide in guides),
            min(_MIN_TOKENS + round(_TOKENS_A_SECOND * len(speech) * seconds), MAX_TOKENS - depth),
            _SKIP_COST * seconds * ordered,
            round(min((guide.skip_share for guide in guides), default=1) * _SKIP_SECONDS / seconds),
            _STALL_COST,
            _STALL_TOKENS * (1 if ordered else 3),
            ends_freely,
            max_cost,
        )

    def _written(self, text: str) -> str:
        """Return an arc's word, with a hotword's own capitals."""
        bare = bare_word(word := as_word(text))
        return (
            word.replace(bare, self.spellings[fold(bare)]) if fold(bare) in self.spellings else word
        )

    def _parse(self, phrases: Sequence[str], required: bool) -> Phrases:
        texts = list(map(without_pronunciations, phrases))
        return Pronouncer(cast(Model, self.backend.model)).parse(texts, required=required)

    @property
    def _number_languages(self) -> tuple[str, ...]:
        """The languages whose number words match digits."""
        return tuple(
            code for code in _NUMBER_LANGUAGES if code in self.backend.vocabulary.languages
        )


@cache
def _english_ngrams() -> Language:
    english = Model(DEFAULT_MODEL)
    return english.quick_rescoring_lm or english.quick_search_language


class _TokenDecoder:
    """Gathers an utterance's samples, and decodes them when it ends."""

    def __init__(self, search: TokenSearch, options: Options) -> None:
        self._search, self._options, self._rows = search, options, list[Floats]()

    def restart(self, backend: AcousticBackend) -> None:
        self._rows.clear()

    def advance(self, features: Floats, last: bool) -> None:
        self._rows.append(features)

    def best_so_far(self) -> tuple[tuple[str, ...], int]:
        return (), 0

    def finish(self, span: Span) -> tuple[Lattice, Floats | None]:
        return self._search.decode(np.concatenate(self._rows, axis=None), span, self._options), None
