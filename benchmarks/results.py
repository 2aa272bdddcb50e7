"""The latest measurements, kept so that one suite can be run again without the others."""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Any

from benchmarks.measuring import Row, Trial

FOLDER = Path(__file__).parent / "results"


def save(name: str, data: Any) -> None:
    FOLDER.mkdir(exist_ok=True)
    (FOLDER / f"{name}.json").write_text(json.dumps(data, default=asdict, indent=1))


def load(name: str) -> Any:
    path = FOLDER / f"{name}.json"
    return json.loads(path.read_text()) if path.exists() else None


def load_rows(problem: str) -> list[Row]:
    rows = load(problem) or []
    for row in rows:
        row["trials"] = {name: [Trial(**t) for t in runs] for name, runs in row["trials"].items()}
    return [Row(**row) for row in rows]
