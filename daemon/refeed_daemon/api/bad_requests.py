"""Words a 422 from the route's schema, and never from what was sent: that may be a password."""

import json
import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any

from fastapi import Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import JSONResponse
from pydantic import TypeAdapter

_Schema = Mapping[str, Any]
_Problem = Mapping[str, Any]

_MOST_TOLD = 10
_FROM_VALIDATORS = ("value_error", "assertion_error")
_TYPES = {
    "string": "text",
    "integer": "a whole number",
    "number": "a number",
    "boolean": "true or false",
    "array": "a list",
    "object": "a JSON object",
    "null": "null",
}
_FORMATS = {"date-time": "a time in ISO 8601", "date": "a date in ISO 8601", "duration": "a duration in ISO 8601"}
_BOUNDS = {
    "minimum": "from {:g}",
    "exclusiveMinimum": "above {:g}",
    "maximum": "up to {:g}",
    "exclusiveMaximum": "below {:g}",
    "minLength": "of {} or more characters",
    "maxLength": "of at most {} characters",
    "minItems": "of {} or more items",
    "maxItems": "of at most {} items",
    "pattern": "that matches {}",
}


async def explain_bad_request(request: Request, error: Exception) -> Response:
    assert isinstance(error, RequestValidationError)
    body_field = getattr(request.scope.get("route"), "body_field", None)
    body = _schema_of(body_field.field_info) if body_field else {}
    if body_field and (isinstance(error.body, bytes) or (error.body is None and _is_about_body(error.errors()))):
        told = [f"The body is not JSON. Send {_wanted(_forms([body], body))}, with Content-Type: application/json."]
    else:
        told = [_of_body(each, body) if _is_about_body([each]) else _of_parameter(each) for each in error.errors()]
    return JSONResponse({"detail": " ".join(list(dict.fromkeys(told))[:_MOST_TOLD])}, 422)


@cache
def _schema_of(field: Any) -> _Schema:
    return TypeAdapter(field.annotation).json_schema()


def _is_about_body(problems: Sequence[_Problem]) -> bool:
    return any(problem["loc"][0] == "body" for problem in problems)


def _of_body(problem: _Problem, body: _Schema) -> str:
    kind, keys = problem["type"], problem["loc"][1:]
    path, forms = _follow(keys[:-1] if kind == "extra_forbidden" else keys, body)
    place = f'"{path}"' if path else "The body"
    if kind in _FROM_VALIDATORS:
        return f"{place} is not accepted: {_masked(problem)}"
    trouble = {"missing": "is missing", "extra_forbidden": "has an unknown field"}.get(kind, "does not fit")
    return f"{place} {trouble}. Send {_wanted(forms)}."


def _of_parameter(problem: _Problem) -> str:
    source, *keys = problem["loc"]
    if problem["type"] == "extra_forbidden":
        return f"The {source} has an unknown parameter. Leave it out."
    place = f'The {source} parameter "{keys[0]}"' if keys else f"The {source}"
    if problem["type"] == "missing":
        return f"{place} is missing. Add it."
    if problem["type"].endswith("_parsing"):  # After its comma, pydantic quotes what it stumbled on.
        return f"{place} is not accepted: {problem['msg'].partition(',')[0]}."
    return f"{place} is not accepted: {_masked(problem)}"


def _follow(keys: Sequence[str | int], body: _Schema) -> tuple[str, list[_Schema]]:
    """A field's path in the schema's own words, and the forms that it may take."""
    path, forms = "", _forms([body], body)
    for key in keys:
        if inner := [form["properties"][key] for form in forms if key in form.get("properties", ())]:
            path += f".{key}"
        elif isinstance(key, int) and (inner := [form["items"] for form in forms if "items" in form]):
            path += f"[{key}]"
        elif inner := [values for form in forms if isinstance(values := form.get("additionalProperties"), dict)]:
            path += ".*"  # The caller chose this key.
        else:
            continue  # Pydantic's label for one member of a union.
        forms = _forms(inner, body)
    return path.removeprefix("."), forms


def _forms(schemas: Sequence[_Schema], body: _Schema) -> list[_Schema]:
    """With references followed and unions spread out."""
    forms: list[_Schema] = []
    for schema in schemas:
        if "$ref" in schema:
            forms += _forms([body["$defs"][schema["$ref"].rpartition("/")[2]]], body)
        elif members := schema.get("anyOf") or schema.get("oneOf"):
            forms += _forms(members, body)
        else:
            forms.append(schema)
    return forms


def _wanted(forms: Sequence[_Schema]) -> str:
    return " or ".join(dict.fromkeys(map(_described, forms)))


def _described(form: _Schema) -> str:
    if choices := form.get("enum", [form["const"]] if "const" in form else []):
        return " or ".join(json.dumps(choice, ensure_ascii=False) for choice in choices)
    if fields := form.get("properties"):
        required = form.get("required", ())
        return "a JSON object with " + ", ".join(f'"{key}"{"" if key in required else " (optional)"}' for key in fields)
    kind = _FORMATS.get(form.get("format", "")) or _TYPES.get(form.get("type", ""), "a JSON value")
    bounds = " and ".join(words.format(form[bound]) for bound, words in _BOUNDS.items() if bound in form)
    return f"{kind} {bounds}".strip()


def _masked(problem: _Problem) -> str:
    """A validator's own sentence, less any text that it quotes from the request."""
    message = str(problem["ctx"]["error"] if problem["type"] in _FROM_VALIDATORS else problem["msg"])
    spellings = {spelt for text in _texts(problem.get("input")) for spelt in (text.strip(), repr(text)[1:-1]) if spelt}
    for spelt in sorted(spellings, key=len, reverse=True):
        if spelt.lower() in message.lower():
            message = re.sub(rf"(?<!\w){re.escape(spelt)}(?!\w)", "...", message, flags=re.IGNORECASE)
    return message if message.endswith((".", "?")) else f"{message}."


def _texts(sent: object) -> Iterator[str]:
    unread = [sent]
    while unread:
        match unread.pop():
            case str(text):
                yield text
            case dict(members):
                unread += members.values()
            case list(members):
                unread += members
