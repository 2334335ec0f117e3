"""Stored benchmark runs: one JSON line each, in one file for each optimizer.

A row holds the `key` of the run, the `version` of the optimizer and whatever was measured. Only
rows of the current version are read, so a benchmark resumes, and never shows an outdated score.
"""

import json
from importlib import metadata


def our_version(name, aim="value"):
    """The `Algorithm.version` of one of this package's algorithms."""
    # Imported here, since a peer's environment need not hold this package.
    from rdim_dist.algorithms import registry

    return str(registry.find(name, aim).version)


def peer_version(*packages):
    """Such as `scipy 1.17.1`. None if a package is not installed."""
    try:
        return ", ".join(f"{name} {metadata.version(name)}" for name in packages)
    except metadata.PackageNotFoundError:
        return None


class Rows:
    """The runs in `FOLDER/NAME.jsonl`, by key. A key is a tuple of numbers and strings.

    With a version of None, those of the last stored version: an absent peer can still be shown.
    """

    def __init__(self, folder, name, version):
        self._path = folder / f"{name}.jsonl"
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        rows = [json.loads(line) for line in lines]
        self.version = rows[-1]["version"] if version is None and rows else version
        self.by_key = {tuple(row["key"]): row for row in rows if row["version"] == self.version}
        self._has_outdated = len(self.by_key) < len(rows)

    def fetch(self, key, measure):
        """The row with this key. If there is none, `measure(*key)` gives its fields."""
        return self.by_key.get(key) or self.add(key, measure(*key))

    def add(self, key, fields):
        """Store a run at once. The first one replaces the rows of other versions."""
        self._path.parent.mkdir(parents=True, exist_ok=True)
        if self._has_outdated:
            self._path.write_text("".join(map(_line, self.by_key.values())))
            self._has_outdated = False
        row = self.by_key[key] = {"key": list(key), "version": self.version, **fields}
        with self._path.open("a") as file:
            file.write(_line(row))
        return row


def _line(row):
    return json.dumps(row, separators=(",", ":")) + "\n"
