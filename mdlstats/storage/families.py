"""A family with its link and its fitted parameters."""

from dataclasses import Field, fields, replace
from typing import Any

import numpy as np

from ..families import STORABLE, Family
from ..families.zeros import BESIDE_ZEROS, BesideZeros
from ..limits import MOST_CLASSES
from .node import Context, Node
from .values import Objects, read_labels, write_value


def write_family(family: Family, objects: Objects) -> dict[str, Any]:
    """A family's parameters are stored under their own names, so those are part of the schema."""
    parameters = {
        name: np.asarray(value, bool if isinstance(value, bool) else float).tolist()
        for name, value in family.parameters.items()
    }
    classes = write_value(list(family.layout.outcomes), objects) if family.layout.outcomes else None
    stored = {"name": family.name, "link": family.link.name, "parameters": parameters, "classes": classes}
    return stored | ({"beside_zeros": True} if isinstance(family, BesideZeros) else {})


def _read_parameter(node: Node, field: Field[Any]) -> Any:
    if not field.metadata:
        return node.flag()
    if node.raw is None and field.metadata["optional"]:
        return field.default
    if not isinstance(field.default, tuple):
        return node.number(*field.metadata["range"])
    values = tuple(item.number(*field.metadata["range"]) for item in node.items())
    node.require(values and list(values) == sorted(values), "rising numbers")
    return values


def read_family(node: Node, is_as_written: bool = False) -> Family:
    known = BESIDE_ZEROS if node["beside_zeros"].maybe(Node.flag) else STORABLE
    family = known[node["name"].text(known)]
    links = {link.name: link for link in family.links}
    values: dict[str, Any] = {"link": links[node["link"].text(links)]}
    for field in fields(family):
        if field.name in family.parameters:
            values[field.name] = _read_parameter(node["parameters"][field.name], field)
        elif field.name == "is_as_written":
            values[field.name] = is_as_written
        elif field.name == "classes":
            values["classes"] = tuple(read_labels(node["classes"]))
            node["classes"].require(2 <= len(values["classes"]) <= MOST_CLASSES, "two classes or more")
    return replace(family, **values)


def unpickled_family(stored: dict[str, Any], objects: list[Any]) -> Family:
    return read_family(Node(stored, Context(objects=objects, is_file=False)))


def family_of_version1(name: str, law: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had one ``scale`` and one ``shape`` for every family."""
    parameters = {
        "t": {"scale": law["scale"], "df": law["shape"]},
        "binomial": {},
        "poisson": {"dispersion": law["scale"], "alpha": law["shape"] or 0.0, "by_exposure": False},
    }
    link = {"binomial": "logit", "poisson": "log"}.get(name, "identity")
    return {"name": name, "link": link, "parameters": parameters.get(name, {"scale": law["scale"]})}
