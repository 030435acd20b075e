"""Writes the API reference as HTML, from the docstrings: `python docs/api.py FOLDER`.

Plain `pdoc latticework` shows no names, because the package imports each one on first use.
"""

import json
import sys
from pathlib import Path

import pdoc.doc
import pdoc.render

import latticework

RELEASED = Path(__file__).parents[1] / "tests" / "golden" / "release-1" / "library.json"


def write_reference(folder: Path) -> Path:
    """Write one page with every public name, and return its path."""
    vars(latticework).update({name: getattr(latticework, name) for name in latticework.__all__})
    package = pdoc.doc.Module(latticework)
    # pdoc leaves out what a class inherits from a private one.
    for member in package.members.values():
        if isinstance(member, pdoc.doc.Class):
            member.own_members = [
                m for m in member.members.values() if m.taken_from[0].startswith("latticework")
            ]
    # Only the members of `Model` that a release has promised are public.
    model, released = package.members["Model"], json.loads(RELEASED.read_text(encoding="utf-8"))
    public = {name for name in released if name.startswith("Model.")} | {"Model.__init__"}
    model.own_members = [m for m in model.own_members if m.qualname in public]

    pdoc.render.configure(show_source=False, search=False)
    folder.mkdir(parents=True, exist_ok=True)
    page = folder / "latticework.html"
    page.write_text(pdoc.render.html_module(package, {"latticework": package}), encoding="utf-8")
    return page


if __name__ == "__main__":
    print(write_reference(Path(sys.argv[1] if sys.argv[1:] else "build/api")))
