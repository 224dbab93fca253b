"""Property tests that are too dear to run in full among the quick tests."""

import pytest
from hypothesis import given, settings


def sweep(*strategies, quick, long=None):
    """Like `given`, with a quick and a long case of that many examples. `long` defaults to the profile's.

    The unseeded search of the deep profile takes the long number in both.
    """
    long = long or settings.default.max_examples
    cases = [
        pytest.param(quick if settings.default.derandomize else long, id="quick"),
        pytest.param(long, id="long", marks=pytest.mark.long),
    ]

    def decorate(check):
        @pytest.mark.parametrize("count", cases)
        def test(count):
            settings(max_examples=count)(given(*strategies)(check))()

        return test

    return decorate
