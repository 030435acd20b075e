"""The comparison of covariance kinds behind the tables in docs/covariances.md."""

import argparse
import logging
import tempfile
from pathlib import Path

from latticework import Model, Recipe, compare
from latticework.corpus.layouts import read_corpus
from latticework.service.comparison_report import as_html, as_json, as_table

KINDS = [
    *("spherical", "block-diagonal", "tied", "emllt", "spam", "ppca", "factor", "sparse-block"),
    *(f"semi-tied:classes={name}" for name in ("global", "phone", "state", "bic")),
    *(f"ortho-semi-tied:classes={name}" for name in ("global", "phone")),
    *("sparse-precision", "sparse-precision:structure=information"),
    *(f"sparse-precision:penalty={penalty}" for penalty in (0.125, 0.25)),
    *(f"smoothed-full:tau={tau}" for tau in (25, 100, 200, 400, 1000)),
    *("naive-full", "full", "full:pooled=false", "full:unit=frame"),
]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("train", type=Path)
parser.add_argument("dev", type=Path)
parser.add_argument("--out", type=Path, required=True)
parser.add_argument("--every", type=int, default=1, help="take every Nth utterance of DEV")
arguments = parser.parse_args()
logging.basicConfig(level=logging.INFO, format="%(asctime)s %(message)s")

with tempfile.TemporaryDirectory() as folder:
    chosen, model = read_corpus(arguments.dev.absolute())[:: arguments.every], Model()
    Path(folder, "wav.scp").write_text("".join(f"{u.id} {u.path}\n" for u in chosen))
    Path(folder, "text").write_text("".join(f"{u.id} {' '.join(u.words)}\n" for u in chosen))
    language = {"lexicon": model.lexicon, "lm": model.rescoring_lm}
    options = {"kinds": KINDS, "hours": [1 / 3, 1], "recipe": Recipe(adapt=False, augment=())}
    results = compare(arguments.train, folder, arguments.out, **options, **language)
(arguments.out / "report.json").write_text(as_json(results))
print(as_table(results))
(arguments.out / "report.html").write_text(as_html(results, plots=True))
