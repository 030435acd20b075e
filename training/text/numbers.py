"""Compiles the English number grammar that `--style written` applies."""

import argparse
from pathlib import Path

from latticework.decoder.text.number_grammar import ENGLISH
from latticework.errors import LatticeworkError


def main() -> None:
    """Compile the grammar, and write it where the command line says."""
    parser = argparse.ArgumentParser(f"python -m {__package__}.numbers", description=__doc__)
    parser.add_argument("--out", type=Path, default=ENGLISH, help="by default, the bundled file")
    out = parser.parse_args().out
    if not out.parent.is_dir():
        parser.error(f"{out.parent}: is not a folder. Make it, or change --out.")
    try:
        from latticework.training.text.number_rules import compile_grammar

        grammar = compile_grammar()
        grammar.save(out)
    except ImportError:
        parser.exit(1, 'Compiling needs pynini. Run: pip install "latticework[openfst]"\n')
    except LatticeworkError as error:
        parser.exit(1, f"{error}\n")
    print(f"{out}: {len(grammar.finals):,} states, {len(grammar.target):,} arcs")


if __name__ == "__main__":
    main()
