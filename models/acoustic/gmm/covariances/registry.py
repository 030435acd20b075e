"""Finds a kind by its name, among ours and those of the entry points `latticework.covariances`."""

from dataclasses import fields
from typing import Any, get_type_hints

from latticework._registry import Registry
from latticework.errors import InputError
from latticework.models.acoustic.gmm.covariances.kind import Covariance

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
_PLACES = {name: f"{__package__}.{place}" for name, place in OURS.items()}
_GROUP = "latticework.covariances"
_KINDS = Registry[Covariance]("kind of covariance", _GROUP, Covariance, _PLACES, InputError)
_TRUTHS = {"true": True, "yes": True, "false": False, "no": False}


def find_kind(written: str, **defaults: float) -> Covariance:
    """Return the estimator for `NAME`, or `NAME:option=value,…`.

    The `defaults` hold for the options that are not written.
    """
    name, _, listed = written.partition(":")
    kind, options = _KINDS.find(name.strip().lower()), dict[str, Any](defaults)
    hints = get_type_hints(kind)
    types = {field.name: hints[field.name] for field in fields(kind)}
    for option in filter(str.strip, listed.split(",")):
        key, _, text = (part.strip() for part in option.partition("="))
        try:
            options[key] = _TRUTHS[text.lower()] if types[key] is bool else types[key](text)
        except (KeyError, ValueError):
            known = ", ".join(f"{key}={hint.__name__.upper()}" for key, hint in types.items())
            raise InputError(
                f"'{option}' is not an option of '{name}'. It takes {known}."
            ) from None
    return kind(**options)
