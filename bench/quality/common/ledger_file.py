"""Results of long benchmarks, one JSON line each, so that a broken-off benchmark can go on."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


def remembered(path: Path, key: list[Any], measure: Callable[[], T]) -> T:
    opening = json.dumps({"key": key})[:-1] + ","
    for line in path.read_text().splitlines() if path.exists() else []:
        if line.startswith(opening):
            stored: T = json.loads(line)["value"]
            return stored
    value = measure()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write(json.dumps({"key": key, "value": value}) + "\n")
    return value
