"""Turns a test of one seed into a test of how often a random search succeeds."""

import functools
import os
from unittest import mock

from seed_shift.sitecustomize import shifted

_SHIFT_BETWEEN_TRIALS = 1_000_003


def succeeds(at_least, of):
    """Repeats a test with all its seeds shifted, until the count of successes decides.

    Only a failed assertion counts as a miss: any other error fails the test at once. The trials
    share the test's fixtures and its module's data.
    """

    def decorate(test):
        @functools.wraps(test)
        def repeated(*arguments, **named):
            misses = 0
            for trial in range(of):
                shift = str(shifted(trial * _SHIFT_BETWEEN_TRIALS))
                try:
                    with mock.patch.dict(os.environ, HDEOO_TEST_SEED_SHIFT=shift):
                        test(*arguments, **named)
                except AssertionError as miss:
                    misses += 1
                    if misses > of - at_least:
                        miss.add_note(
                            f"{misses} of {trial + 1} seeds missed, and {at_least} of {of} must "
                            f"succeed. The last had HDEOO_TEST_SEED_SHIFT={shift}"
                        )
                        raise
                if trial + 1 - misses == at_least:
                    return

        return repeated

    return decorate
