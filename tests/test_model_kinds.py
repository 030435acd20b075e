"""No code asks which kind of model it holds, outside that kind's own folder."""

import ast
import re

import pytest

from support.outside import ROOT

LAYERS = ("frontend", "models", "corpus", "graphs", "decoder", "importers", "training", "service")
ANYWHERE = ("models/version1.py", "models/model.py")  # the reader of old folders, and the facade
ACOUSTIC, LANGUAGE = ("models/acoustic/",), ("models/lm/", "models/language_parts.py")

# Each way of asking, as it looks in a condition, and where it is at home.
QUESTIONS = {
    r"\.(neural|lattice_free|units)\b(?<!context\.neural)": (),
    r"\b(model|source|loaded|_model)\.tokens\b": (),
    r"\bmanifest\.(backend|topology|vad)\s*(==|!=|in |not in )": (),
    r"\bfrontend\.kind\b": ("frontend/",),
    r"network\.head\b": ("models/acoustic/tdnn/",),
    r"\bhas\((parts\.)?(TOKENS|NETWORK|IMPORTED_GRAPH|HUB_\w+)\b": (),
    r"\bhas\(.*(GMM|HMMS|ADAPTER|PROJECTION|DETECTOR)\b": ACOUSTIC,
    r"\bhas\(.*GRAMMAR\b": LANGUAGE,
    r"\b(isinstance|issubclass)\(.*\b(\w*(Backend|Topology|Vad)|Tokens|HmmSet|Gmm|Tdnn)\b": (),
    r"\b(isinstance|issubclass)\(.*\b(Ngrams|KenLm|\w+Lm|Interpolation)\b": LANGUAGE,
    r"\b(type\(|hasattr\()\s*(self\.)?_?(model|backend|topology)\b": LANGUAGE,
}


def conditions(source):
    """Each expression that decides something, with its line."""
    for node in ast.walk(ast.parse(source)):
        if isinstance(node, ast.If | ast.IfExp | ast.While | ast.Assert):
            yield node.lineno, ast.unparse(node.test)
        elif isinstance(node, ast.comprehension):
            yield from ((test.lineno, ast.unparse(test)) for test in node.ifs)
        elif isinstance(node, ast.Match):
            yield node.lineno, f"type({ast.unparse(node.subject)})"
        elif isinstance(node, ast.BoolOp | ast.Compare) or (
            isinstance(node, ast.Call)
            and re.search(r"(\.has|^isinstance)$", ast.unparse(node.func))
        ):
            yield node.lineno, ast.unparse(node)


def questions(name, source):
    return {
        f"{name}:{line}: {condition}"
        for line, condition in conditions(source)
        for pattern, homes in QUESTIONS.items()
        if re.search(pattern, condition) and not name.startswith((*ANYWHERE, *homes))
    }


def test_no_source_file_asks():
    files = [path for layer in LAYERS for path in (ROOT / layer).rglob("*.py")]
    assert len(files) > 300
    asked = (questions(str(p.relative_to(ROOT)), p.read_text(encoding="utf-8")) for p in files)
    assert not set().union(*asked)


@pytest.mark.parametrize(
    "line",
    [
        "if model.tokens: pass",
        "x = a if self._model.neural else b",
        "x = model.lattice_free and y",
        "x = model.has(IMPORTED_GRAPH)",
        "x = source.has(parts.SEARCH_GMM)",
        "x = isinstance(hmms, Tokens)",
        "x = isinstance(model, KenLm | NeuralLm)",
        "x = model.manifest.backend == 'gmm'",
        "x = [m for m in y if m.frontend.kind == 'given']",
        "if hasattr(backend, 'network'): pass",
    ],
)
def test_the_check_finds_each_way_of_asking(line):
    assert questions("decoder/new.py", line)
