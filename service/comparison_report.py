"""The results of `compare` as a table, as JSON, and as one HTML page with plots."""

import html
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict
from itertools import groupby
from typing import Any

from latticework.training.evaluation.comparison import KindResult

Results = Sequence[KindResult]

_LEGEND = (
    "p: the matched-pairs test against the diagonal model of the same size; p best: against the "
    "best diagonal model. W: the best LM weight. log-lik: of a held-out frame. condition: the "
    "median. density: of the precisions. rescoring, search: CPU milliseconds of scoring for a "
    "second of speech."
)
_STYLE = (
    "body{font:15px system-ui;margin:2em auto;max-width:80em}svg{max-width:100%;height:auto}"
    "td,th{padding:.1em .6em;text-align:right;white-space:nowrap}tr>:first-child{text-align:left}"
    "tr:nth-child(even){background:#f2f2f2}table{border-collapse:collapse;font-size:13px}"
)
_MAPS_PER_ROW = 5


def as_table(results: Results) -> str:
    """Return the results as a plain-text table with its legend."""
    rows = [list(_cells(results[0])), *(list(_cells(result).values()) for result in results)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = (
        "  ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    )
    return "\n".join([*lines, "", _LEGEND, ""])


def as_json(results: Results) -> str:
    """Return the results as a versioned JSON document, with one result a line."""
    rows = (json.dumps({**asdict(result), "rate": result.rate}) for result in results)
    return '{"format": "comparison", "version": 1, "results": [\n' + ",\n".join(rows) + "\n]}\n"


def as_html(results: Results, plots: bool) -> str:
    """Return a self-contained HTML page with the table, and with figures if `plots` is true."""

    def row(cells: Iterable[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    figures = _figures(results) if plots else ()
    lines = [
        '<!doctype html><html lang="en"><meta charset="utf-8"><title>Covariance kinds</title>',
        f"<style>{_STYLE}</style><h1>Covariance kinds</h1>",
        *(f"<h2>{title}</h2>{_svg(figure)}" for title, figure in figures),
        f"<h2>All results, on {results[0].words:,} held-out words</h2><table>",
        row(_cells(results[0]), "th"),
        *(row(_cells(result).values(), "td") for result in results),
        f"</table><p>{_LEGEND}</p></html>\n",
    ]
    return "\n".join(lines)


def _cells(result: KindResult) -> dict[str, str]:
    """Return a result's row of the table, by column heading."""
    return {
        "kind": result.kind,
        "hours": f"{result.hours:.2f}",
        "Gaussians": f"{result.gaussians:,}",
        "parameters": f"{result.parameters:,}",
        "%WER": f"{100 * result.rate:.2f}",
        "95%": "-".join(f"{100 * end:.1f}" for end in result.interval),
        "p": _p_value(result.p_values.get(result.baseline)),
        "p best": _p_value(result.p_values.get(result.best_diagonal)),
        "W": f"{result.lm_weight:g}",
        "log-lik": f"{result.log_likelihood:.2f}",
        "condition": f"{result.condition_numbers[0]:,.0f}",
        "density": f"{result.density:.0%}",
        "rescoring": f"{1000 * result.rescoring_time:.2f}",
        "search": f"{1000 * result.search_time:.1f}",
    }


def _p_value(p: float | None) -> str:
    return "" if p is None else "<0.001" if p < 0.001 else f"{p:.3f}"


def _figures(results: Results) -> Iterator[tuple[str, Any]]:
    last = [result for result in results if result.hours == results[-1].hours]
    yield "Errors against data", _against_data(results)
    yield f"Errors against scoring time, with {last[0].hours:.2g} hours", _against_time(last)
    yield "Where the precisions are not zero", _sparsity(last)


def _against_data(results: Results) -> Any:
    """Plot each kind's WER, with a panel for each amount of data to keep it legible."""
    amounts = [list(group) for _, group in groupby(results, lambda result: result.hours)]
    figure = _figure(4 + 2.6 * len(amounts), 1.2 + 0.24 * len(amounts[0]))
    panels = figure.subplots(1, len(amounts), sharey=True, squeeze=False)[0]
    for panel, kinds in zip(panels, amounts, strict=True):
        for place, result in enumerate(kinds):
            panel.plot([100 * end for end in result.interval], [place, place], color="0.75")
            panel.plot(100 * result.rate, place, "o", color=_colour(result))
            if result.kind == result.best_diagonal:
                panel.axvline(100 * result.rate, color="C1", linestyle=":")
        panel.set(title=f"{kinds[0].hours:.2g} hours", xlabel="word errors, %")
    panels[0].set_yticks(range(len(amounts[0])), [_escape(result.kind) for result in amounts[0]])
    panels[0].invert_yaxis()
    return figure


def _against_time(results: Results) -> Any:
    """Plot each kind's WER against the time that it takes to score every state."""
    figure = _figure(11, 6)
    panel = figure.subplots()
    for number, result in enumerate(sorted(results, key=lambda result: result.rate), 1):
        point = 1000 * result.search_time, 100 * result.rate
        panel.plot(*point, "o", color=_colour(result), label=f"{number} {_escape(result.kind)}")
        panel.annotate(str(number), point, (4, 3), textcoords="offset points", fontsize=8)
    label = "CPU ms to score every state on a second of speech"
    panel.set(xscale="log", xlabel=label, ylabel="word errors, %")
    figure.legend(loc="outside right upper", fontsize=8, ncols=1 + len(results) // 32)
    return figure


def _sparsity(results: Results) -> Any:
    """Plot where the sparse kinds' precision matrices are not zero.

    Dense kinds are left out, as they would be all black, and so are diagonal ones.
    """
    diagonal = 2 / (len(results[0].pattern) + 1)
    sparse = [result for result in results if 1.001 * diagonal < result.density < 0.99]
    shown = sparse or results[:1]
    rows, columns = -(-len(shown) // _MAPS_PER_ROW), min(len(shown), _MAPS_PER_ROW)
    figure = _figure(1 + 2.4 * columns, 2.7 * rows)
    for number, result in enumerate(shown, 1):
        panel = figure.add_subplot(rows, columns, number)
        image = panel.imshow(result.pattern, cmap="Greys", vmin=0, vmax=1, interpolation="none")
        name = _escape(result.kind).replace(":", ":\n")
        panel.set_title(f"{name} ({result.density:.0%})", fontsize=9)
    figure.colorbar(image, ax=figure.axes, label="share of the Gaussians")
    return figure


def _figure(width: float, height: float) -> Any:
    from matplotlib.figure import Figure

    return Figure((width, height), layout="constrained")


def _colour(result: KindResult) -> str:
    return "C1" if result.kind.partition(":")[0] == "diagonal" else "C0"


def _escape(label: str) -> str:
    """Escape dollar signs, which Matplotlib takes for mathematics."""
    return label.replace("$", r"\$")


def _svg(figure: Any) -> str:
    figure.savefig(file := io.StringIO(), format="svg", metadata={"Date": None})
    return file.getvalue()[file.getvalue().index("<svg") :]
