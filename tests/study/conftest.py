import pytest


@pytest.fixture
def plan():
    return {
        "methods": ["hdeoo", {"name": "de", "label": "small DE", "options": {"population": 10}}],
        "problems": ["sphere", "f5"],
        "dimensions": [4, 7],
        "runs": 2,
        "max_evals": 400,
    }
