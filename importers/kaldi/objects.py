"""Reads Kaldi's transition models and GMM models (`final.mdl`), in binary or text form."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from latticework._ragged import offsets_of
from latticework._types import Floats, Ints
from latticework.importers.kaldi.reader import Reader, open_reader
from latticework.models.acoustic.gmm.mixtures import Gmm
from latticework.models.acoustic.gmm.precisions import Diagonal
from latticework.models.transitions import PhoneHmms, TransitionModel

_MIN_WEIGHT = 1e-30
_MAX_PHONE = 1 << 16

_State = tuple[list[int], list[int]]
"""An HMM state's forward and self-loop pdf classes, and the states that it leads to."""


@dataclass(frozen=True)
class KaldiModel:
    """The Gaussians of a Kaldi model, and what each of its transition ids means."""

    gmm: Gmm
    transitions: TransitionModel


def read_kaldi_model(path: Path) -> KaldiModel:
    """Read a transition model and its diagonal GMMs. Raise `InputError` for any other file."""
    with open_reader(path, "GMM model") as reader:
        transitions = read_transition_model(reader)
        if reader.token() != "<DIMENSION>":
            raise ValueError("its acoustic model is not a diagonal GMM, as a neural one is not")
        dim, count = reader.integer(), reader.expect("<NUMPDFS>").count()
        if transitions.pdf_count > count:
            raise ValueError("a transition has no pdf")
        mixtures = [read_mixture(reader) for _ in range(count)]
        weights, means, factors = zip(*mixtures, strict=True)
        if means[0].shape[1] != dim:
            raise ValueError(f"its Gaussians do not have {dim} dimensions")
        offsets = offsets_of(np.array(list(map(len, weights))))
        precisions = Diagonal(np.concatenate(factors))
        gmm = Gmm(offsets, np.concatenate(weights), np.concatenate(means), precisions)
        return KaldiModel(gmm, transitions)


def read_transition_model(reader: Reader) -> TransitionModel:
    """Read the `TransitionModel` that begins a GMM, nnet3 or chain model."""
    reader.expect("<TransitionModel>").expect("<Topology>")
    hmms = _binary_topology(reader) if reader.binary else _text_topology(reader)
    if (table := reader.token()) not in ("<Triples>", "<Tuples>"):
        raise ValueError("it has no table of transitions")
    columns = [0, 1, 2, 3 if table == "<Tuples>" else 2]
    fields = [reader.integer() for _ in range(reader.count() * (columns[-1] + 1))]
    tuples = np.array(fields, np.int64).reshape(-1, columns[-1] + 1)[:, columns]
    log_probs = reader.expect(f"</{table[1:]}").expect("<LogProbs>").vector().astype(np.float64)
    reader.expect("</LogProbs>").expect("</TransitionModel>")
    return TransitionModel(hmms, tuples, log_probs)


def read_mixture(reader: Reader) -> tuple[Floats, Floats, Floats]:
    """Read one `DiagGMM`. Return its weights, means and inverse standard deviations."""
    reader.token()
    if reader.accept("<GCONSTS>"):
        reader.vector()
    weights = reader.expect("<WEIGHTS>").vector().astype(np.float64)
    scaled = reader.expect("<MEANS_INVVARS>").matrix().astype(np.float64).reshape(len(weights), -1)
    precisions = reader.expect("<INV_VARS>").matrix().astype(np.float64).reshape(scaled.shape)
    reader.token()
    return np.maximum(weights, _MIN_WEIGHT), scaled / precisions, np.sqrt(precisions)


def _binary_topology(reader: Reader) -> PhoneHmms:
    _, entry_ids, count = reader.integers(), reader.integers(), reader.integer()
    classes, count = (1, count) if count >= 0 else (2, reader.count())

    def state() -> _State:
        pdf_classes = [reader.integer() for _ in range(classes)] * (2 // classes)
        return pdf_classes, [(reader.integer(), reader.real())[0] for _ in range(reader.count())]

    entries = [[state() for _ in range(reader.count())] for _ in range(count)]
    reader.expect("</Topology>")
    return _phone_hmms(entry_ids, entries)


def _text_topology(reader: Reader) -> PhoneHmms:
    entry_ids: dict[int, int] = {}
    entries: list[list[_State]] = []
    while (token := reader.token()) != "</Topology>":
        if token == "<ForPhones>":
            entry_ids |= {int(phone): len(entries) for phone in iter(reader.token, "</ForPhones>")}
            entries.append([])
        elif token == "<State>":
            if reader.integer() != len(entries[-1]):
                raise ValueError("its HMMs' states are not in order")
            entries[-1].append(([-1, -1], []))
        elif token in ("<PdfClass>", "<ForwardPdfClass>"):
            entries[-1][-1][0][:] = [reader.integer()] * 2
        elif token == "<SelfLoopPdfClass>":
            entries[-1][-1][0][1] = reader.integer()
        elif token == "<Transition>":
            entries[-1][-1][1].append(reader.integer())
            reader.real()
        elif token not in ("<TopologyEntry>", "</TopologyEntry>", "</State>"):
            raise ValueError("its topology is not valid")
    if not 0 < max(entry_ids, default=0) < _MAX_PHONE:
        raise ValueError("its topology is not valid")
    return _phone_hmms(np.array([entry_ids.get(p, -1) for p in range(max(entry_ids) + 1)]), entries)


def _phone_hmms(entry_ids: Ints, entries: list[list[_State]]) -> PhoneHmms:
    states = [state for entry in entries for state in entry]
    return PhoneHmms(
        entry_ids,
        offsets_of(np.array(list(map(len, entries)), np.int64)),
        np.array([classes for classes, _ in states], np.int64),
        offsets_of(np.array([len(targets) for _, targets in states], np.int64)),
        np.array([target for _, targets in states for target in targets], np.int64),
    )
