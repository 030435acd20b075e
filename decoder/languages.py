"""Finds and reads a language model (LM) of any kind, telling the kind from the file's content."""

from pathlib import Path

from latticework._types import PathLike
from latticework.models import hub
from latticework.models.lm.causal import CausalLm
from latticework.models.lm.combination import Single
from latticework.models.lm.feed_forward import FeedForwardLm, is_feed_forward
from latticework.models.lm.kenlm_binary import KenLm, is_kenlm_binary
from latticework.models.lm.ngram.files import read_ngrams


def locate_language(name: PathLike) -> Path:
    """Return an LM's absolute path, first downloading it if it is a Hugging Face name."""
    return hub.pretrained_folder(name) if hub.is_pretrained(name) else Path(name).absolute()


def read_language(name: PathLike, words: Path | None = None) -> Single:
    """Read a language model of any kind.

    `name` is an ARPA file, one of our n-gram or feed-forward models, a Hugging Face name or folder,
    a KenLM binary, or an FST. `words` is the symbol table of an FST's labels.
    """
    from latticework.graphs.grammar.fst_files import is_fst_file, read_fst_grammar

    if hub.is_pretrained(path := Path(name)):
        return CausalLm(path)
    if is_feed_forward(path):
        return FeedForwardLm.load(path)
    if is_kenlm_binary(path):
        return KenLm(path)
    return read_fst_grammar(path, words) if is_fst_file(path) else read_ngrams(path)
