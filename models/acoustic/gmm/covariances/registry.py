"""Finds a kind by its name, among ours and those of the entry points `latticework.covariances`."""

import pkgutil
from dataclasses import fields
from typing import Any, cast, get_type_hints

from latticework.errors import InputError
from latticework.models.acoustic.gmm.covariances.kind import Covariance

_GROUP = "latticework.covariances"
OURS = {
    "spherical": "spherical:Spherical",
    "diagonal": "diagonal:Variances",
    "block-diagonal": "block_diagonal:BlockDiagonal",
    "tied": "tied:Tied",
    "semi-tied": "semi_tied:SemiTied",
    "ortho-semi-tied": "ortho_semi_tied:OrthoSemiTied",
    "emllt": "emllt:Emllt",
    "spam": "spam:Spam",
    "ppca": "ppca:Ppca",
    "factor": "factor:Factor",
    "sparse-block": "sparse_block:SparseBlock",
    "sparse-precision": "sparse_precision:SparsePrecision",
    "naive-full": "naive_full:NaiveFull",
    "smoothed-full": "smoothed_full:SmoothedFull",
    "full": "full:Full",
}
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


def find_kind(written: str, **defaults: float) -> Covariance:
    """`NAME`, or `NAME:option=value,…`. `defaults` hold for the options that it does not give."""
    name, _, listed = written.partition(":")
    kind, options = _kind_named(name.strip().lower()), dict[str, Any](defaults)
    hints = get_type_hints(kind)
    types = {field.name: hints[field.name] for field in fields(kind)}
    for option in filter(str.strip, listed.split(",")):
        key, _, text = (part.strip() for part in option.partition("="))
        try:
            options[key] = _TRUTHS[text.lower()] if types[key] is bool else types[key](text)
        except (KeyError, ValueError):
            known = ", ".join(f"{key}={wanted.__name__.upper()}" for key, wanted in types.items())
            raise InputError(
                f"'{option}' is not an option of '{name}'. It takes {known}."
            ) from None
    return kind(**options)


def _kind_named(name: str) -> type[Covariance]:
    if name in OURS:
        return cast(type[Covariance], pkgutil.resolve_name(f"{__package__}.{OURS[name]}"))
    from importlib.metadata import entry_points

    others = {point.name.lower(): point for point in entry_points(group=_GROUP)}
    if name not in others:
        raise InputError(
            f"'{name}' is not a kind of covariance. Give one of: {', '.join(OURS | others)}."
        )
    try:
        kind: type[Covariance] = others[name].load()
        if not issubclass(kind, Covariance):
            raise TypeError("it is not a latticework.Covariance")
    except (ImportError, AttributeError, TypeError) as error:
        raise InputError(
            f"The kind '{name}' ({others[name].value}) cannot be loaded: {error}. Install it again."
        ) from error
    return kind
