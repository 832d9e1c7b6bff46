"""The base of every validated table, and the wording of its errors."""

from typing import Annotated, Any, Self

from pydantic import BaseModel, ConfigDict, Field, ValidationError, model_validator

from wearmeter.errors import InputError, did_you_mean

# Strict, so that `true` or "5" is never taken for a number.
Number = Annotated[float, Field(strict=True)]
Positive = Annotated[float, Field(strict=True, gt=0)]
NonNegative = Annotated[float, Field(strict=True, ge=0)]
Count = Annotated[int, Field(strict=True, ge=1)]


class Schema(BaseModel):
    """A frozen table that refuses unknown keys and numbers that are not finite."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, table: Any) -> Any:
        if isinstance(table, dict):
            known = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in known:
                    raise ValueError(f"unknown key {key!r}. {did_you_mean(str(key), known)}")
        return table

    @classmethod
    def checked(cls, document: Any, source: str) -> Self:
        """Validate a document that came from `source`, a file's name or the like."""
        try:
            return cls.model_validate(document)
        except ValidationError as error:
            raise explain(error, source, document) from error


def explain(error: ValidationError, source: str, document: Any) -> InputError:
    """The first of pydantic's complaints, as `source: key.path: cause. Remedy.`"""
    problem = error.errors()[0]
    place, node = "", document
    for position, step in enumerate(problem["loc"]):
        # Steps that the document lacks are pydantic's own labels for the branches of a union.
        if isinstance(node, dict) and step in node:
            place, node = f"{place}.{step}", node[step]
        elif isinstance(node, list) and isinstance(step, int) and step < len(node):
            place, node = f"{place}[{step}]", node[step]
        elif problem["type"] == "missing" and position == len(problem["loc"]) - 1:
            place = f"{place}.{step}"
    context = problem.get("ctx", {})
    if problem["type"] == "value_error":
        cause = str(context["error"])
    elif problem["type"] == "missing":
        cause = "is missing. Add it."
    elif problem["type"] == "union_tag_not_found":
        cause = f"needs the key {context['discriminator']}. Add it."
    elif problem["type"] in ("literal_error", "union_tag_invalid"):
        given = str(context.get("tag", problem["input"]))
        choices = str(context.get("expected_tags") or context["expected"]).split("'")[1::2]
        cause = f"unknown value {given!r}. {did_you_mean(given, choices)}" if choices else problem["msg"]
    else:
        wanted = problem["msg"].replace("Input should", "must").split(" or instance of")[0]
        wanted = wanted.replace("a valid dictionary", "a table").replace("a valid tuple", "a list")
        cause = f"{wanted}, but is {repr(problem['input'])[:80]}. Correct it."
    return InputError(f"{source}: {place.lstrip('.') + ': ' if place else ''}{cause}")
