"""A store of each released format opens whole. The folders in `stored/` are never edited."""

import base64
import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from gridwright.jobs.stores.sqlite import FILE_NAME
from tests.support.service import Service

FORMATS = sorted((Path(__file__).parent / "stored").iterdir())
CENTURY_S = 100 * 365 * 86400


def restore(stored, service):
    if service.redis:
        service.redis.start()
        for key, dump in json.loads((stored / "redis-keys.json").read_text()).items():
            service.redis.client.restore(key, 0, base64.b64decode(dump))
        service.redis.stop()
    else:
        (service.folder / "data").mkdir()
        with closing(sqlite3.connect(service.folder / "data" / FILE_NAME)) as database:
            database.executescript((stored / "sqlite.sql").read_text())


def holds(now, then):
    """A later release may add fields, and nothing else."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)
def test_old_jobs_and_grids_read_as_they_did_and_still_work(stored, distributed, tmp_path):
    service = Service(tmp_path, distributed=distributed, job_ttl_s=CENTURY_S)
    restore(stored, service)
    answers = stored / f"{'redis' if distributed else 'sqlite'}-answers.json"
    with service:
        for path, then in json.loads(answers.read_text()).items():
            assert holds(service.client.get(path).json(), then), path
            if "grid" in then:
                used = service.client.post(
                    "/v1/placement/solve", json={"instance": {"grid": then["id"]}}
                )
            else:
                used = service.client.get(f"{path}/export?format=html")
            assert used.status_code == 200, used.text
