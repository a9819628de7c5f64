"""A family with its link and its fitted parameters."""

from dataclasses import fields, replace
from typing import Any

from ..families import FAMILIES, Family
from .node import Context, Node


def write_family(family: Family) -> dict[str, Any]:
    """A family's parameters are stored under their own names, so those are part of the schema."""
    parameters = {
        name: value if isinstance(value, bool) else float(value) for name, value in family.parameters.items()
    }
    return {"name": family.name, "link": family.link.name, "parameters": parameters}


def read_family(node: Node) -> Family:
    family = FAMILIES[node["name"].text(FAMILIES)]
    node["link"].text([family.link.name])
    values = {}
    for field in fields(family):
        if field.name in family.parameters:
            stored = node["parameters"][field.name]
            values[field.name] = stored.number(*field.metadata["range"]) if field.metadata else stored.flag()
    return replace(family, **values)  # type: ignore[arg-type]


def unpickled_family(stored: dict[str, Any]) -> Family:
    return read_family(Node(stored, Context()))


def family_of_version1(name: str, law: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had one ``scale`` and one ``shape`` for every family."""
    parameters = {
        "t": {"scale": law["scale"], "df": law["shape"]},
        "binomial": {},
        "poisson": {"dispersion": law["scale"], "alpha": law["shape"] or 0.0, "by_exposure": False},
    }
    link = {"binomial": "logit", "poisson": "log"}.get(name, "identity")
    return {"name": name, "link": link, "parameters": parameters.get(name, {"scale": law["scale"]})}
