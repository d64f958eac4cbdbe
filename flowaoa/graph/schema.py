"""A JSON Schema of graph files, for completion in editors. It comes from the block declarations."""

from pathlib import Path
from typing import Any

from pydantic.json_schema import models_json_schema

from flowaoa.core.ports import ports_of
from flowaoa.graph import document
from flowaoa.graph.expansion import Library

_VARIABLE = {"type": "string", "pattern": r"^\$\w+$"}
# Parsers of YAML 1.1 hand 2.4e9 to an editor as text.
_EXPONENT = {"type": "string", "pattern": r"^[-+]?[0-9.]+[eE][-+]?[0-9]+$"}
_WIRES = {"type": ["string", "array", "object"]}


def graph_schema(library: Library) -> dict[str, Any]:
    kinds = library.registry.working()
    classes = [(kind, "validation") for kind in kinds.values() if isinstance(kind, type)]
    references, shared = models_json_schema(classes)  # type: ignore[arg-type]
    definitions = {name: _with_variables(part) for name, part in shared["$defs"].items()}
    cases = []
    for name, kind in kinds.items():
        if isinstance(kind, Path):
            variables = library.subgraph(kind).plain().get("variables", {})
            own: Any = {"properties": {key: {"default": value} for key, value in variables.items()}}
            inputs: dict[str, Any] = _WIRES
        else:
            own = definitions.pop(references[kind, "validation"]["$ref"].split("/")[-1], {})
            ports = {port: {"description": p.label} for port, p in ports_of(kind).inputs.items()}
            inputs = {**_WIRES, "properties": ports, "additionalProperties": False}
        properties = {"type": {}, "inputs": inputs, "when": {}, **own.get("properties", {})}
        cases.append(
            {
                "if": {"properties": {"type": {"const": name}}, "required": ["type"]},
                "then": {**own, "properties": properties, "additionalProperties": False},
            }
        )
    block = {
        "type": "object",
        "required": ["type"],
        "properties": {
            "type": {"anyOf": [{"enum": list(kinds)}, {"pattern": r"\.ya?ml$"}, _VARIABLE]},
            "when": {"anyOf": [{"type": "boolean"}, _VARIABLE]},
        },
        "allOf": cases,
    }
    shapes: dict[str, dict[str, Any]] = {
        "version": {"const": document.VERSION},
        "variables": {"type": "object"},
        "blocks": {"type": "object", "additionalProperties": block},
        "sweep": {"type": ["object", "array"]},
        "inputs": _WIRES,
        "outputs": _WIRES,
    }
    for key, (low, high) in document.WHOLE_NUMBERS.items():
        shapes[key] = {"type": "integer", "minimum": low, "maximum": high}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "flowaoa graph",
        "type": "object",
        "required": ["blocks"],
        "properties": {
            k: {"description": about, **shapes.get(k, {})} for k, about in document.KEYS.items()
        },
        "additionalProperties": False,
        "$defs": definitions,
    }


def _with_variables(schema: dict[str, Any]) -> dict[str, Any]:
    """The schema, with a $variable allowed in place of any value within it."""

    def or_variable(inner: dict[str, Any]) -> dict[str, Any]:
        notes = {key: value for key, value in inner.items() if key in {"description", "default"}}
        return dict(notes, anyOf=[_with_variables(inner), _VARIABLE])

    changed = {key: value for key, value in schema.items() if key not in ("discriminator", "oneOf")}
    if "properties" in schema:
        changed["properties"] = {k: or_variable(v) for k, v in schema["properties"].items()}
    if "items" in schema:
        changed["items"] = or_variable(schema["items"])
    if "prefixItems" in schema:
        changed["prefixItems"] = [or_variable(item) for item in schema["prefixItems"]]
    if options := schema.get("anyOf", schema.get("oneOf")):
        changed["anyOf"] = [_with_variables(option) for option in options]
    return {"anyOf": [changed, _EXPONENT]} if schema.get("type") == "number" else changed
