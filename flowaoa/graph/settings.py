"""A block's parameters, validated, with pydantic's complaints put in place and in plain words."""

import re
from collections import defaultdict
from typing import Any

from pydantic import BaseModel, ValidationError

from flowaoa.core.block import Block
from flowaoa.core.parameters import models_in
from flowaoa.core.text import brief, listing, suggestion
from flowaoa.graph.expansion import RESERVED, Draft, Library
from flowaoa.graph.nodes import Findings, Node

_EXPECTED = {
    "bool": "true or false",
    "int": "a whole number",
    "float": "a number",
    "finite": "a finite number",
    "string": "text",
    "path": "a path",
    "list": "a list",
    "tuple": "a list",
    "model": "a mapping",
    "dict": "a mapping",
}


def configure(draft: Draft, library: Library, findings: Findings) -> Block | None:
    """The block with its parameters set, or None once its mistakes are reported."""
    node = draft.node.holding({k: v for k, v in draft.node.entries.items() if k not in RESERVED})
    try:
        block = draft.kind.model_validate(node.plain(lambda text: text), context=library.paths)
    except ValidationError as failure:
        problems = _explain(draft, node, failure)
    else:
        problems = _booleans_as_numbers(draft, node, block)
        if not problems:
            return block
    for place, cause, remedy in problems:
        findings.add(place, cause, remedy, draft.scope.via)
    return None


def _explain(draft: Draft, root: Node, failure: ValidationError) -> list[Any]:
    by_path: defaultdict[tuple[str, ...], list[Any]] = defaultdict(list)
    places = {}
    for error in failure.errors():
        node, path, models, about = _follow(draft.kind, root, error["loc"])
        if error["type"] == "missing" and isinstance(node.value, dict):
            path = (*path, str(error["loc"][-1]))
        by_path[path].append(error)
        places[path] = node, models, about
    problems = []
    for path, errors in by_path.items():
        # Of a union's complaints, those about the inside of a value are the relevant ones.
        if any(other[: len(path)] == path and other != path for other in by_path) and path:
            continue
        problem = _describe(draft.name, path, errors, *places[path])
        problems.append(problem)
    # A misspelt key is one mistake, not also a missing one.
    meant = {
        found[1] for *_, remedy in problems if (found := re.match("Did you mean '(.*?)'", remedy))
    }
    return [
        p
        for p in problems
        if not any(re.search(f"lacks '(.*\\.)?{re.escape(m)}'", p[1]) for m in meant)
    ]


def _follow(
    kind: type[BaseModel], node: Node, location: tuple[Any, ...]
) -> tuple[Node, tuple[str, ...], list[type[BaseModel]], str]:
    """The node at an error's location, its path, the models that hold it and its description."""
    path: tuple[str, ...] = ()
    models, holders, about = [kind], [kind], ""
    for step in location:
        fields = [model.model_fields[step] for model in models if step in model.model_fields]
        tagged = [
            m
            for m in models
            if step in str(getattr(m.model_fields.get("type"), "annotation", "")).split("'")
        ]
        if tagged and not fields:
            models = tagged
            continue
        holders = models
        if fields:
            about = fields[0].description or about
            models = [model for field in fields for model in models_in(field.annotation)]
        if child := node.child(step):
            node, path = child, (*path, str(step))
    return node, path, holders, about


def _describe(
    block: str,
    path: tuple[str, ...],
    errors: list[Any],
    node: Node,
    models: list[type[BaseModel]],
    about: str,
) -> tuple[Any, str, str]:
    name, kinds = ".".join(path), {error["type"]: error for error in errors}
    subject = f"'{name}' of block '{block}'" if path else f"block '{block}'"
    about = " ".join(about.split())
    if "extra_forbidden" in kinds:
        known = [field for model in models for field in model.model_fields]
        remedy = suggestion(path[-1], known + list(RESERVED) * (len(path) == 1))
        if ":" in path[-1]:
            remedy = "Put a space after the colon."
        elif node.value is None and path[-1][:1].isdigit():
            remedy = "Write decimals with a point, and put lists in [brackets]."
        return node.start, f"block '{block}' has no parameter '{name}'.", remedy
    if "missing" in kinds and isinstance(node.value, dict):
        return node.start, f"block '{block}' lacks '{name}'.", f"Add it. {about}".strip()
    if "value_error" in kinds:
        cause, _, remedy = str(kinds["value_error"]["ctx"]["error"]).partition(". ")
        place = node.place if path else node.start
        return place, f"{subject}: {cause.rstrip('.')}.", remedy or about or "Change it."
    if "union_tag_not_found" in kinds:
        return node.place, f"{subject} has no 'type'.", about
    if error := kinds.get("union_tag_invalid"):
        choices = re.findall("'(.*?)'", error["ctx"]["expected_tags"])
        tag = node.child("type") or node
        return (
            tag.place,
            f"{subject} has no type {brief(tag.plain())}.",
            suggestion(tag.value, choices),
        )
    cause = f"{subject} cannot be {brief(node.plain())}."
    if isinstance(node.value, str) and "$" in node.value:
        return (
            node.place,
            cause,
            "Write $name alone, with no arithmetic or braces. Pair values in a list of sweeps.",
        )
    if isinstance(node.value, str) and re.fullmatch(r"[-+\d.]+(, ?[-+\d.]+)+", node.value):
        return node.place, cause, "Write decimals with a point, and put lists in [brackets]."
    if list(kinds) == ["literal_error"]:
        choices = re.findall("'(.*?)'", errors[0]["ctx"]["expected"])
        if choices:
            return node.place, cause, suggestion(node.value, choices)
    if path and node.value == path[-1]:
        return node.place, cause, f"For a variable, write ${node.value}."
    expected = listing(dict.fromkeys(map(_expectation, errors)), quote=False)
    return node.place, cause, f"It must be {expected}. {about}".strip()


def _expectation(error: Any) -> str:
    limits = error.get("ctx", {})
    if error["type"] == "missing":
        return "a longer list"
    if error["type"] in ("too_short", "too_long"):
        bound = "least" if error["type"] == "too_short" else "most"
        return f"a list of at {bound} {limits.get('min_length', limits.get('max_length'))}"
    message = re.sub("^(Input|Value|String) should (be )?", "", error["msg"])
    message = message.replace("greater than or equal to", "at least")
    return _EXPECTED.get(
        error["type"].split("_")[0], message.replace("less than or equal to", "at most")
    )


def _booleans_as_numbers(draft: Draft, node: Node, value: Any, path: str = "") -> list[Any]:
    """pydantic reads true as 1, which is never what was meant."""
    if isinstance(node.value, bool) and type(value) in (int, float):
        cause = f"'{path[1:]}' of block '{draft.name}' cannot be {brief(node.value)}."
        return [(node.place, cause, "It must be a number.")]
    if isinstance(value, BaseModel):
        inner = [(key, child, getattr(value, key, None)) for key, child in node.entries.items()]
    elif isinstance(node.value, list) and isinstance(value, list | tuple):
        inner = [(str(i), *pair) for i, pair in enumerate(zip(node.value, value, strict=False))]
    else:
        return []
    return [p for key, n, v in inner for p in _booleans_as_numbers(draft, n, v, f"{path}.{key}")]
