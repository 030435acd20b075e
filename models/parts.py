"""The names of the files in a model folder. A plug-in may add files under names of its own."""

from pathlib import Path

DEFAULT_MODEL = "en-us"
BUNDLED = Path(__file__).parent.parent / "bundled"
REMEDY = "Copy or install the model again, or train it again."

HMMS = "hmms.npz"
KALDI_HMMS = "kaldi-hmms.npz"
"""Kaldi's tree and transitions, in place of our HMMs."""
TOKENS = "tokens.npz"
"""A CTC model's alphabet, in place of the HMMs."""
IMPORTED_GRAPH = "imported-graph.safetensors"
"""Another toolkit's finished graph, in place of the HMMs, the lexicon and the language model."""
LOOKAHEAD_GRAMMAR, LOOKAHEAD = "lookahead-grammar.safetensors", "lookahead.safetensors"
"""With these the imported graph is HCL: the G that it is composed with, and its label ranges."""
GRAPH_LM, CONST_ARPA = "graph-lm.safetensors", "rescoring-lm.carpa"
"""The G that is inside the imported graph, and Kaldi's n-gram model that replaces it."""
WORD_COSTS = "word-costs.npz"
"""A unigram model of about what each word costs in the imported graph."""
IMPORTED_PARTS = (IMPORTED_GRAPH, LOOKAHEAD_GRAMMAR, LOOKAHEAD, GRAPH_LM, CONST_ARPA, WORD_COSTS)
CHAIN_HMMS = "chain-hmms.npz"
"""A chain model's phones and tree, in place of the HMMs."""

LEXICON = "lexicon.npz"
G2P_MODEL = "spelling.npz"
G2P_GRAPH = "spelling-graph.safetensors"
"""Another toolkit's G2P transducer, in place of our G2P model."""
SEARCH_LM, RESCORING_LM = "search-lm.npz", "rescoring-lm.npz"
GRAMMAR = "grammar.npz"
"""A word acceptor, in place of the search's n-gram model."""
COMMANDS = "commands.npz"
"""A grammar with lists and intents. Any n-gram model beside it does the open recognition."""
LANGUAGE_PARTS = (SEARCH_LM, RESCORING_LM, GRAMMAR, COMMANDS, *IMPORTED_PARTS)

ENCODER_FEATURES = "encoder-features.npz"
"""The name of a pretrained encoder, and the map from its layers to the static features."""
PROJECTION = "projection.npz"
ADAPTER = "adapter.npz"
SEARCH_GMM, RESCORING_GMM = "search-gmm.npz", "rescoring-gmm.npz"
SET_PARTS = (PROJECTION, ADAPTER, SEARCH_GMM, RESCORING_GMM)
"""An acoustic set: the parts that a GMM model may have once for each recording condition."""
CLEAN, NOISY, TELEPHONE = CONDITIONS = ("", "noisy", "telephone")
DETECTOR = "conditions.npz"
"""A GMM that tells which recording condition some audio is in."""

NETWORK, NETWORK_PROJECTION = "network.safetensors", "network-projection.npz"
NNET3, NNET3_INPUT = "nnet3.safetensors", "nnet3-input.npz"
"""A network from Kaldi, and its online CMVN and i-vector extractor."""
HUB_CONFIG, HUB_WEIGHTS = "config.json", "model.safetensors"
HUB_PREPROCESSOR = "preprocessor_config.json"
LANGUAGE_ADAPTER = "language-adapter.safetensors"
"""One language's adapter layers and output layer, which replace those of the weights."""

SUSPECTS, MODEL_CARD = REPORTS = ("suspect-transcripts.txt", "model-card.txt")
"""What training writes for people to read, and is no part of the model."""


def part_name(condition: str, part: str) -> str:
    """Return the file name of one of the `SET_PARTS` for a recording condition."""
    return f"{condition}-{part}" if condition else part


GMM_PARTS = (HMMS, DETECTOR, *(part_name(c, part) for c in CONDITIONS for part in SET_PARTS))
_KALDI_PARTS = (CHAIN_HMMS, KALDI_HMMS, G2P_GRAPH)
_HUB_PARTS = (HUB_CONFIG, HUB_WEIGHTS, HUB_PREPROCESSOR, LANGUAGE_ADAPTER)
NEURAL_PARTS = (
    ENCODER_FEATURES,
    NETWORK,
    NETWORK_PROJECTION,
    NNET3,
    NNET3_INPUT,
    TOKENS,
    *_HUB_PARTS,
)
PARTS = (*GMM_PARTS, *NEURAL_PARTS, LEXICON, G2P_MODEL, *LANGUAGE_PARTS, *_KALDI_PARTS)
