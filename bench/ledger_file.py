"""Results of long benchmarks, one JSON line each, so that a broken-off benchmark can go on."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Any


def remembered(path: Path, key: list[Any], measure: Callable[[], float]) -> float:
    for line in path.read_text().splitlines() if path.exists() else []:
        entry = json.loads(line)
        if entry["key"] == key:
            return float(entry["value"])
    value = measure()
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("a") as file:
        file.write(json.dumps({"key": key, "value": value}) + "\n")
    return value
