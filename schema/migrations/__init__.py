"""Numbered SQL files. A released one never changes; a change to a table is a new file."""

from importlib.resources import files


def load_migrations() -> dict[int, str]:
    return {
        int(file.name.partition("_")[0]): file.read_text(encoding="utf-8")
        for file in files(__name__).iterdir()
        if file.name.endswith(".sql")
    }
