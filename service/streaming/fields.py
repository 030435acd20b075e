"""The types of the fields that requests and streams share, in whichever protocol."""

import json
from typing import Annotated, Any

from pydantic import AfterValidator, Field, ValidatorFunctionWrapHandler, WrapValidator

from latticework.decoder.options import MAX_BOOST


def _finite(classes: dict[str, Any]) -> dict[str, Any]:
    """Refuse NaN and infinity, which would come back in `slots` and spoil the reply's JSON."""
    json.dumps(classes, allow_nan=False)
    return classes


def _explained(value: Any, validate: ValidatorFunctionWrapHandler) -> Any:
    try:
        return validate(value)
    except ValueError:
        raise ValueError(_CLASSES_USAGE) from None


_CLASSES_USAGE = (
    "give a JSON object of names, each with a list of phrases or objects, as in "
    '{"name": ["desk lamp", {"in": "telly", "out": "TV"}]}'
)

Boost = Annotated[float, Field(ge=-MAX_BOOST, le=MAX_BOOST)]
Rejection = Annotated[float, Field(ge=0, lt=1)]
Classes = Annotated[
    dict[str, list[str | dict[str, Any]]], AfterValidator(_finite), WrapValidator(_explained)
]
