"""Interop test vectors, read from a `shared` folder beside the project. Tests skip without it."""

import json
from pathlib import Path

import pytest

SHARED = Path(__file__).resolve().parents[3] / "shared"


def shared_path(relative):
    """A file or folder under ../shared. Call it inside a test: it skips if there is none."""
    path = SHARED / relative
    if not path.exists():
        pytest.skip(f"../shared/{relative} is absent: it is not part of this repository")
    return path


def vector_path(relative):
    return shared_path(f"vectors/{relative}")


def vector_json(relative):
    return json.loads(vector_path(relative).read_text(encoding="utf-8"))


def vector_lines(relative):
    """The cases in a text file. Spaces around a case are part of it."""
    lines = vector_path(relative).read_text(encoding="utf-8").split("\n")
    cases = [line for line in lines if line.strip() and not line.startswith("#")]
    assert cases, f"{relative} holds no cases"
    return cases
