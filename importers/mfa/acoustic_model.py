"""Makes a model folder of an MFA acoustic model, a dictionary and a G2P model."""

from collections.abc import Mapping
from importlib.metadata import version
from itertools import product
from pathlib import Path
from typing import Any

from latticework._types import PathLike
from latticework.errors import InputError
from latticework.importers.kaldi.gmm_parts import GmmSystem, read_gaussians, write_system
from latticework.importers.kaldi.lexicons import PhoneNames
from latticework.importers.kaldi.trees import read_tree
from latticework.importers.mfa.archives import META_FILES, opened, read_meta
from latticework.importers.mfa.features import read_mfa_frontend
from latticework.importers.mfa.g2p import read_g2p
from latticework.models.folder_writing import check_destination
from latticework.models.kaldi_hmms import KaldiHmms
from latticework.models.model import Model
from latticework.models.settings import GraphSettings
from latticework.models.symbols import Symbols, read_symbols

_FILES = ("final.mdl", "final.alimdl", "tree", "lda.mat", "phones.txt", *META_FILES)
_SUFFIXES = ("_B", "_E", "_I", "_S")


def import_mfa(
    model: PathLike,
    out: PathLike,
    *,
    dictionary: PathLike,
    g2p: PathLike | None = None,
    lm: PathLike | None = None,
    force: bool = False,
) -> Model:
    """Write a model folder from an acoustic model of the Montreal Forced Aligner.

    `model` and `g2p` are zip archives or their folders. With an `lm`, the result also transcribes.
    """
    model, out = Path(model), Path(out)
    check_destination(out, force)
    with opened(model, "acoustic model", _FILES) as folder:
        meta, (final, unadapted) = read_meta(folder), read_gaussians(folder / "final.mdl")
        tree = read_tree(folder / "tree")
        try:
            stated = meta["features"] if isinstance(meta.get("features"), dict) else {}
            frontend, projection = read_mfa_frontend(folder, stated, final.gmm.dim)
            silence = str(meta.get("optional_silence_phone") or "sil")
            garbage = str(meta.get("oov_phone") or "spn")
            count = len(final.transitions.hmms.entries)
            symbols = _phone_symbols(folder, meta, {silence, garbage}, count)
            hmms = KaldiHmms.of(final.transitions, tree, symbols, silence, garbage)
            pause = min(max(float(meta.get("silence_probability") or 0.5), 0.01), 0.99)
        except (ValueError, TypeError, OverflowError) as error:
            if isinstance(error, InputError):
                raise
            raise InputError(
                f"{model}: cannot be imported: {error}. Give a GMM acoustic model of MFA."
            ) from None
    names = PhoneNames(hmms.phones, silence, garbage)
    system = GmmSystem(
        final.gmm,
        unadapted,
        frontend,
        projection,
        {"latticework": version("latticework"), "mfa": model.resolve().stem},
        hmms,
        names.read_lexicon(Path(dictionary)),
        g2p=read_g2p(Path(g2p), names.__getitem__) if g2p else None,
        settings=GraphSettings(pause_probability=pause),
    )
    return write_system(system, out, lm)


def _phone_symbols(
    folder: Path, meta: Mapping[str, Any], silences: set[str], count: int
) -> Symbols:
    """Return the phones' numbers. Older models do not list them, but number them in sorted order.

    Only the `count` of symbols tells whether those have the phone `sp`, and marks of position.
    """
    if mapping := meta.get("phone_mapping"):
        return {int(number): str(name) for name, number in dict(mapping).items()}
    if (folder / "phones.txt").exists():
        return read_symbols(folder / "phones.txt")
    speech = {str(phone) for phone in meta.get("phones") or ()} - silences - {"sp"}
    unstressed = speech | {phone.rstrip("0123456789") or phone for phone in speech}
    for marks, quiet, phones in product(
        (_SUFFIXES, ()), (silences | {"sp"}, silences), (speech, unstressed)
    ):
        names = ["<eps>", *(phone + mark for phone in sorted(quiet) for mark in ("", *marks))]
        names += [phone + mark for phone in sorted(phones) for mark in marks or ("",)]
        if len(names) == count:
            return dict(enumerate(names))
    raise ValueError("it has no phones.txt, and its list of phones does not fit its HMMs")
