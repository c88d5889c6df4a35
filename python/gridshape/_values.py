"""Python's values on their way to the native module."""

from __future__ import annotations

import json
import os
from collections.abc import Iterable, Mapping
from typing import Any

from ._errors import InputError

Path = str | os.PathLike[str]
Quantity = float | str
"""A number in per unit and seconds, or text with a unit, such as ``"60 MW"``."""


def plain(value: Any) -> Any:
    """`value` in the types of JSON, whatever NumPy, pandas or pathlib made it of."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        value = value.tolist()
    if value is None or isinstance(value, (str, int, float)):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, Iterable):
        return [plain(item) for item in value]
    raise InputError(f"{value!r} is no number, text, list or dict")


def to_json(values: Mapping[str, Any]) -> str:
    """One JSON object, with no NaN or infinity."""
    parts = []
    for key, value in plain(values).items():
        try:
            parts.append(f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}")
        except ValueError:
            raise InputError(f"`{key}` holds a number that is not finite") from None
    return "{" + ", ".join(parts) + "}"


def to_toml(tables: Mapping[str, Any]) -> str:
    """A TOML document with each key on a line of its own, so that an error can quote it. None leaves a key out."""
    keys, sections = [], []
    for key, value in plain(tables).items():
        if isinstance(value, dict):
            sections += [f"[{_key(key)}]", *_pairs(value)]
        elif isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            sections += [line for item in value for line in (f"[[{_key(key)}]]", *_pairs(item))]
        else:
            keys += _pairs({key: value})
    return "\n".join(keys + sections)


def _pairs(table: dict[str, Any]) -> list[str]:
    return [f"{_key(key)} = {_toml(value)}" for key, value in table.items() if value is not None]


def _key(key: str) -> str:
    return key if key.isascii() and key.isidentifier() else _toml(key)


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{ " + ", ".join(_pairs(value)) + " }"
    if isinstance(value, list):
        between = ",\n" if value and isinstance(value[0], list) else ", "
        return "[" + between.join(map(_toml, value)) + "]"
    if isinstance(value, float):
        return repr(value)
    # JSON spells text, whole numbers and truth as TOML does, but for this one control character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
