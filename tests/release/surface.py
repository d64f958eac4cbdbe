"""The public interface as plain data. Run it with a release installed, to record that release's."""

import dataclasses
import inspect
import json
from importlib.metadata import entry_points

import typer
from pydantic import BaseModel

import flowaoa
import flowaoa.model
import flowaoa.testing
from flowaoa.cli.main import app
from flowaoa.dsp.decoupling import fit


def arguments(function):
    """In order. A * marks one that is given by name alone, and a ? one that may be left out."""
    return [
        "*" * (each.kind is each.KEYWORD_ONLY)
        + each.name
        + "?" * (each.default is not each.empty or "VAR" in each.kind.name)
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """Each public attribute: a method's arguments, or None."""
    names = {name for name in dir(kind) if not name.startswith("_")}
    names -= {*dir(BaseModel), *dir(Exception), *dir(list)} - {"count"}
    found = {name: getattr(kind, name) for name in sorted(names)}
    found = {n: arguments(v) if is_python(v) else None for n, v in found.items()}
    if dataclasses.is_dataclass(kind):
        found |= dict.fromkeys(each.name for each in dataclasses.fields(kind))
    return found | ({"__init__": arguments(kind.__init__)} if is_python(kind.__init__) else {})


def is_python(value):
    return inspect.isfunction(value) or inspect.ismethod(value)


def names():
    listed = {f"flowaoa.{name}": getattr(flowaoa, name) for name in flowaoa.__all__}
    listed |= {f"flowaoa.model.{n}": getattr(flowaoa.model, n) for n in flowaoa.model.__all__}
    for name in ("check_block", "ContractError"):
        listed[f"flowaoa.testing.{name}"] = getattr(flowaoa.testing, name)
    listed["flowaoa.dsp.decoupling.fit"] = fit
    return {
        name: members(value) if inspect.isclass(value) else callable(value) and arguments(value)
        for name, value in listed.items()
    }


def keys_of(model):
    """A block's YAML keys and those of its groups, each with whether it may be left out."""
    schema = model.model_json_schema()
    groups = {"": schema, **schema.get("$defs", {})}
    return {
        f"{group}.{key}": key not in content.get("required", [])
        for group, content in groups.items()
        for key in content.get("properties", {})
    }


def blocks():
    found = {}
    for entry in sorted(entry_points(group="flowaoa.blocks")):
        if entry.dist.name == "flowaoa":
            kind = entry.load()
            found[entry.name] = {"path": entry.value}
            if inspect.isclass(kind):
                ports = [
                    port for port in arguments(kind.process) if port not in ("self", "context")
                ]
                found[entry.name] |= {"inputs": ports, "keys": keys_of(kind)}
    return found


def commands():
    return {
        name: {flag: not each.required for each in command.params for flag in each.opts}
        for name, command in typer.main.get_command(app).commands.items()
    }


def surface():
    return {"names": names(), "blocks": blocks(), "commands": commands()}


if __name__ == "__main__":
    print(json.dumps(surface(), indent=1))
