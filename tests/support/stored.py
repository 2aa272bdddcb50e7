"""Restores the stores of released formats. The folders in `tests/jobs/stored` are never edited."""

import base64
import json
import sqlite3
from contextlib import closing
from pathlib import Path

from gridwright.jobs.stores.sqlite import FILE_NAME

STORED = Path(__file__).parent.parent / "jobs" / "stored"


def restore_redis(stored, client):
    for key, dump in json.loads((stored / "redis-keys.json").read_text()).items():
        client.restore(key, 0, base64.b64decode(dump))


def restore_sqlite(stored, folder):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        database.executescript((stored / "sqlite.sql").read_text())
