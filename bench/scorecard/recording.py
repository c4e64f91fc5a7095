"""Collects the results of the runs that a piece of code makes."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any
from unittest import mock

import hdeoo


@contextmanager
def recorded_results() -> Iterator[list[hdeoo.Result]]:
    """Sees every entry point and studies too, so the suites need not hand their results on."""
    results, initialise = [], hdeoo.Result.__init__

    def record(result: hdeoo.Result, *arguments: Any, **keywords: Any) -> None:
        initialise(result, *arguments, **keywords)
        results.append(result)

    with mock.patch.object(hdeoo.Result, "__init__", record):
        yield results
