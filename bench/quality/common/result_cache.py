"""Caches the results of long benchmarks, one JSON line each, so that a stopped one can go on."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def cached(path: Path, key: list[Any], measure: Callable[[], T]) -> T:
    prefix = json.dumps({"key": key})[:-1] + ","
    for line in path.read_text().splitlines() if path.exists() else []:
        if line.startswith(prefix):
            stored: T = json.loads(line)["value"]
            return stored
    value = measure()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write(json.dumps({"key": key, "value": value}) + "\n")
    return value
