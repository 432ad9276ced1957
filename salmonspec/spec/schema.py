"""The spec format as a JSON Schema, for editors and other tools."""

import inspect
import typing
from collections.abc import Mapping
from typing import Any

import attrs

from salmonspec.spec.keys.fields import (
    Section,
    choices,
    is_mapping,
    is_section,
    members,
    old_names,
    settings_of,
)
from salmonspec.spec.keys.structure import unstructure
from salmonspec.spec.root import PER_CU, Spec

_TYPES = {bool: "boolean", int: "integer", float: "number", str: "string"}
_BOUNDS = {"gt": "exclusiveMinimum", "ge": "minimum", "lt": "exclusiveMaximum", "le": "maximum"}


def json_schema() -> dict[str, Any]:
    """Every key with its type, bounds, default and meaning. Rules between keys are left out."""
    definitions: dict[str, Any] = {}
    schema = _section(Spec, definitions)
    # An override is a partial section, whose variant may come from the base.
    schema["properties"]["cu"]["additionalProperties"] = {
        "type": "object",
        "properties": {key: {"type": ["object", "boolean"]} for key in PER_CU},
        "additionalProperties": False,
    }
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, "title": "salmonspec", **schema, "$defs": definitions}


def _section(cls: type[Section], definitions: dict[str, Any]) -> dict[str, Any]:
    properties = {}
    for field in settings_of(cls):
        entry = {
            "description": field.metadata["doc"],
            **_value(field.type, field.metadata, definitions),
        }
        if field.default is not attrs.NOTHING and field.default is not None:
            entry["default"] = unstructure(field.default)
        if "deprecated" in field.metadata:
            entry["deprecated"] = True
        properties[field.name] = entry
    for old, new in old_names(cls).items():
        about = {"description": f"The old name of `{new}`.", "deprecated": True}
        properties[old] = {k: v for k, v in properties[new].items() if k != "default"} | about
    required = [field.name for field in settings_of(cls) if field.default is attrs.NOTHING]
    either = [
        {"anyOf": [{"required": [new]}, {"required": [old]}]}
        for old, new in old_names(cls).items()
        if new in required
    ]
    return {
        "description": inspect.getdoc(cls),
        "type": "object",
        "properties": properties,
        "required": [key for key in required if key not in old_names(cls).values()],
        **({"allOf": either} if either else {}),
        "additionalProperties": False,
    }


def _value(hint: Any, limits: Mapping[str, Any], definitions: dict[str, Any]) -> dict[str, Any]:
    if allowed := choices(hint):
        return {"enum": list(allowed)}
    hint, *others = members(hint)
    if others:
        return {"anyOf": [_value(option, limits, definitions) for option in (hint, *others)]}
    bounds = {name: limit for name, limit in limits.items() if name in _BOUNDS}
    if hint in _TYPES:
        numeric = {_BOUNDS[name]: limit for name, limit in bounds.items() if hint in (int, float)}
        return {"type": _TYPES[hint], **numeric}
    if is_section(hint):
        name = f"{hint.__module__.rpartition('.')[2]}.{hint.__name__}"
        if name not in definitions:
            definitions[name] = {}  # Stops a section that holds its own kind from recursing.
            definitions[name] = _section(hint, definitions)
        return {"$ref": f"#/$defs/{name}"}
    inner = [_value(item, bounds, definitions) for item in typing.get_args(hint) if item is not ...]
    if is_mapping(hint):
        return {"type": "object", "additionalProperties": inner[1]}
    if typing.get_origin(hint) is not tuple:
        return {}
    if ... in typing.get_args(hint):
        return {"type": "array", "items": inner[0], "minItems": limits.get("min_items", 0)}
    return {"type": "array", "prefixItems": inner, "minItems": len(inner), "maxItems": len(inner)}
