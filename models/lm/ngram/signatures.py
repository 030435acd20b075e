"""Recognises other toolkits' language models that cannot be read as n-grams, by how they begin."""

import re
from pathlib import Path

from latticework.errors import InputError

KENLM_MAGIC = b"mmap lm http"
SPHINX_REMEDY = "Convert it with: sphinx_lm_convert -i FILE -o lm.arpa -ofmt arpa"

_REFUSALS = {
    KENLM_MAGIC: (
        "is a KenLM binary, whose n-grams cannot be listed. Give the ARPA file that it was built "
        "from. With the extra 'kenlm', rescore can use the binary, if it is not compressed."
    ),
    rb"(?s:.{4})Darpa \S+ LM": f"is a binary model in Sphinx's DMP format. {SPHINX_REMEDY}",
    rb"blmtI?\s": (
        "is a binary model of IRSTLM's. Convert it with: compile-lm FILE --text=yes lm.arpa"
    ),
    rb"QblmtI?\s|\s*qARPA\s": (
        "is a quantised model of IRSTLM's (qARPA, or its binary form), which lists codes in place "
        "of probabilities. Give the ARPA file that quantize-lm made it from."
    ),
    rb"SRILM_BINARY_NGRAM": (
        "is a binary model of SRILM's. Convert it, with its own order as N, by: "
        "ngram -order N -lm FILE -write-lm lm.arpa"
    ),
    rb"\x00B<ConstArpaLm>": (
        "is in Kaldi's ConstArpa format, as G.carpa is. Give the ARPA file that it was built from."
    ),
    rb"\xd6\xfd\xb2\x7e|\s*\d+[ \t]+\d+([ \t]+\S+){1,3}[ \t\r]*\n\s*\d+\s": (
        "is an FST, such as OpenFst's or k2's, and this needs n-grams. Give an ARPA file. "
        "'graph build' takes an FST as --grammar, and 'rescore' as --lm."
    ),
}


def refuse_foreign(head: bytes, path: Path) -> None:
    """Raise `InputError`, with the remedy, if a file's first bytes are those of such a model."""
    for signature, message in _REFUSALS.items():
        if re.match(signature, head):
            raise InputError(f"{path}: {message}")
