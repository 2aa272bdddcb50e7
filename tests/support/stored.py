"""The stores of each format, in `tests/jobs/stored`. A released one is never edited.

`python -m tests.support.stored` records the current format.
"""

import base64
import json
import sqlite3
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from gridwright.jobs.stores.base import FORMAT_VERSION
from gridwright.jobs.stores.sqlite import FILE_NAME
from gridwright.registry import FAMILIES
from tests.support.service import Service

STORED = Path(__file__).parent.parent / "jobs" / "stored"


def restore_redis(stored, client):
    for key, dump in json.loads((stored / "redis-keys.json").read_text()).items():
        client.restore(key, 0, base64.b64decode(dump))


def restore_sqlite(stored, folder):
    folder.mkdir(exist_ok=True)
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        database.executescript((stored / "sqlite.sql").read_text())


def _fill(service):
    """Store a job of each problem, and jobs on a kept and a removed upload. Return the answers."""
    client = service.client

    def upload(last_bus, **options):
        files = {"file": ("branches.csv", f"from,to\nmill,farm\nfarm,{last_bus}\n")}
        return client.post("/v1/grids", files=files, **options).raise_for_status().json()["id"]

    def solve(problem, instance):
        job = client.post(f"/v1/{problem}/solve", json={"instance": instance}).json()
        return f"/v1/jobs/{service.wait(job['id'])['id']}"

    kept = upload("town", data={"name": "Valley"}, headers={"Idempotency-Key": "kept"})
    removed = upload("port")
    paths = [solve(name, family.examples[0]) for name, family in FAMILIES.items()]
    paths += [solve("placement", {"grid": grid}) for grid in (kept, kept, removed)]
    client.delete(f"/v1/grids/{removed}").raise_for_status()
    return {path: client.get(path).json() for path in [f"/v1/grids/{kept}", *paths]}


def record(stored):
    stored.mkdir(exist_ok=True)
    with TemporaryDirectory() as folder, Service(folder) as service:
        (stored / "sqlite-answers.json").write_text(json.dumps(_fill(service)) + "\n")
        with closing(sqlite3.connect(service.folder / "data" / FILE_NAME)) as database:
            lines = ["PRAGMA auto_vacuum = INCREMENTAL;", *database.iterdump()]
        lines += [f"PRAGMA user_version = {FORMAT_VERSION};", "PRAGMA journal_mode = WAL;\n"]
        (stored / "sqlite.sql").write_text("\n".join(lines))
    with TemporaryDirectory() as folder, Service(folder, distributed=True) as service:
        (stored / "redis-answers.json").write_text(json.dumps(_fill(service)) + "\n")
        client = service.redis.client
        keys = sorted(client.keys("gridwright:*"))
        dumps = {key.decode(): base64.b64encode(client.dump(key)).decode() for key in keys}
        (stored / "redis-keys.json").write_text(json.dumps(dumps, indent=1) + "\n")


if __name__ == "__main__":
    record(STORED / f"format-{FORMAT_VERSION}")
