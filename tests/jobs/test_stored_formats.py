"""A store of each released format opens whole."""

import json

import pytest

from tests.support.service import LightService
from tests.support.stored import STORED, restore_redis, restore_sqlite

FORMATS = sorted(STORED.iterdir())
CENTURY_S = 100 * 365 * 86400


def restore(stored, service):
    if service.redis:
        with service.redis:
            restore_redis(stored, service.redis.client)
    else:
        restore_sqlite(stored, service.folder / "data")


def holds(now, then):
    """A later release may add fields, and nothing else."""
    if isinstance(then, dict):
        return all(name in now and holds(now[name], value) for name, value in then.items())
    if isinstance(then, list):
        return len(now) == len(then) and all(map(holds, now, then))
    return now == then


@pytest.mark.slow
@pytest.mark.parametrize("stored", FORMATS, ids=lambda folder: folder.name)
def test_old_jobs_and_grids_read_as_they_did_and_still_work(stored, distributed, tmp_path):
    service = LightService(tmp_path, distributed=distributed, job_ttl_s=CENTURY_S)
    restore(stored, service)
    answers = stored / f"{'redis' if distributed else 'sqlite'}-answers.json"
    with service:
        for path, then in json.loads(answers.read_text()).items():
            assert holds(service.client.get(path).json(), then), path
            if path.startswith("/v1/grids"):
                used = service.client.post(
                    "/v1/placement/solve", json={"instance": {"grid": then["id"]}}
                )
            else:
                used = service.client.get(f"{path}/export?format=html")
                assert service.client.get(path).json()["result"]["claims"]["checked"]
            assert used.status_code == 200, used.text
