"""Stored runs, so that a benchmark resumes, and repeats only what other code has made."""

import json
from pathlib import Path

from benchmarks.fronts import optimizers

RESULTS = Path(__file__).parent / "results"


class Runs:
    def __init__(self, benchmark, optimizer):
        self._path = RESULTS / f"{benchmark}-{optimizer}.jsonl"
        self._source = optimizers.source(optimizer)
        lines = self._path.read_text().splitlines() if self._path.exists() else []
        self.rows = [row for row in map(json.loads, lines) if row["source"] == self._source]
        if len(self.rows) < len(lines):
            self._path.write_text("".join(map(_line, self.rows)))

    def add(self, **fields):
        self.rows.append(fields | {"source": self._source})
        RESULTS.mkdir(exist_ok=True)
        with self._path.open("a") as file:
            file.write(_line(self.rows[-1]))
        return self.rows[-1]


def _line(row):
    return json.dumps(row, separators=(",", ":")) + "\n"
