"""`latticework search`: finds a word or phrase in an index."""

import json
import logging
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

if TYPE_CHECKING:
    from latticework.decoder.archive.search import SearchHit

_CONTROL = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]")

_log = logging.getLogger(__name__)


def search(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder that index wrote.")],
    query: Annotated[
        list[str], typer.Argument(metavar="QUERY", help="A word or a phrase, known or not.")
    ],
    format: Annotated[
        Literal["text", "json"], typer.Option(help="A line for each hit: columns, or an object.")
    ] = "text",
    threshold: Annotated[
        float | None,
        typer.Option(min=0, max=1, metavar="P", help="The lowest score to show.  [default: 0.12]"),
    ] = None,
    limit: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="The most hits to show.  [default: all]")
    ] = None,
) -> None:
    """Find where a word or phrase was said.

    Hits come best first. As text, each has its id, start, end, score, context and path.
    """
    from latticework.decoder.archive.search import search_and_count

    hits, past_limit = search_and_count(folder, " ".join(query), threshold, limit)
    sys.stdout.writelines(map(_json_line if format == "json" else _text_line, hits))
    sys.stdout.flush()
    if past_limit:
        _log.info("%d more passed the threshold. Raise --limit to see them.", past_limit)
    if not hits:
        _log.info("No hits.%s", " A lower --threshold may show doubtful ones." * (threshold != 0))


def _json_line(hit: "SearchHit") -> str:
    fields = {
        name: getattr(hit, name) for name in ("id", "start", "end", "score", "context", "path")
    }
    fields |= {} if hit.channel is None else {"channel": hit.channel + 1}
    return _escaped(json.dumps(fields, ensure_ascii=False)) + "\n"


def _text_line(hit: "SearchHit") -> str:
    name, context, path = map(_escaped, (hit.id, hit.context, hit.path))
    return f"{name}\t{hit.start:.2f}\t{hit.end:.2f}\t{hit.score:.3f}\t{context}\t{path}\n"


def _escaped(text: str) -> str:
    """Escape control characters as JSON does, so that a name cannot break a line or a column."""
    return text if text.isprintable() else _CONTROL.sub(lambda c: f"\\u{ord(c[0]):04x}", text)
