"""The distributed store. A job is a hash; sorted sets index it by owner, state and problem."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from gridwright.core.errors import Unavailable
from gridwright.jobs.model import Job, Payload, State, StoredGrid
from gridwright.jobs.stores.base import FORMAT_VERSION, Change, check_format, tallies

SOCKET_SECONDS = 2.0


def key(*parts: str) -> str:
    return ":".join(("gridwright", *parts))


def _indexes(job: Job) -> set[str]:
    listings = {
        key("jobs", job.owner, state, problem)
        for state in (job.state, "*")
        for problem in (job.problem, "*")
    }
    return {key("state", job.state), *listings}


class RedisStore:
    """A `Store` that APIs and workers on any number of machines share."""

    def __init__(self, url: str) -> None:
        # No retries: a client is told of an outage at once, and the next call connects anew.
        self._redis: Any = redis.Redis.from_url(
            url,
            socket_timeout=SOCKET_SECONDS,
            socket_connect_timeout=SOCKET_SECONDS,
            retry=Retry(NoBackoff(), 0),
        )
        self._format_checked = False

    @contextmanager
    def client(self) -> Iterator[Any]:
        """Give the Redis client, and turn its errors into `Unavailable`."""
        try:
            if not self._format_checked:
                found = self._redis.get(key("format"))
                if found is None:
                    self._redis.set(key("format"), FORMAT_VERSION, nx=True)
                check_format(int(found or FORMAT_VERSION))
                self._format_checked = True
            yield self._redis
        except redis.RedisError as error:
            # A failed command is quoted with its arguments, which can be another key's data.
            cause = str(error).rpartition("caused error: ")[2][:200]
            raise Unavailable(f"Redis cannot be used: {cause}") from error

    def now(self) -> float:
        with self.client() as client:
            return _clock(client)

    def add(self, job: Job, payload: Payload) -> bool:
        def insert(pipe: Any) -> bool:
            if pipe.exists(key("job", job.id)):
                return False
            sequence = pipe.incr(key("sequence"))
            fields = {"job": job.model_dump_json(), "sequence": sequence}
            fields |= {"request": payload.request, "grid": payload.grid or b""}
            pipe.multi()
            pipe.hset(key("job", job.id), mapping=fields)
            for index in _indexes(job):
                pipe.zadd(index, {job.id: sequence})
            return True

        return bool(self._transact(job.id, insert))

    def update(self, job_id: str, change: Change, solution: bytes | None = None) -> Job | None:
        def apply(pipe: Any) -> Job | None:
            text, sequence = pipe.hmget(key("job", job_id), "job", "sequence")
            old = _parse(text)
            if old is None or (new := change(old, _clock(pipe))) is None:
                return None
            pipe.multi()
            pipe.hset(key("job", job_id), "job", new.model_dump_json())
            if solution is not None:
                pipe.hset(key("job", job_id), "solution", solution)
            for index in _indexes(old) - _indexes(new):
                pipe.zrem(index, job_id)
            for index in _indexes(new) - _indexes(old):
                pipe.zadd(index, {job_id: int(sequence)})
            if new.ended_at is not None:
                pipe.zadd(key("ended"), {job_id: new.ended_at})
            for name, value in tallies(old, new).items():
                pipe.hincrbyfloat(key("totals"), name, value)
            return new

        updated: Job | None = self._transact(job_id, apply)
        return updated

    def job(self, job_id: str) -> Job | None:
        return _parse(self._fields(job_id, "job")[0])

    def job_with_solution(self, job_id: str) -> tuple[Job, bytes | None] | None:
        text, solution = self._fields(job_id, "job", "solution")
        return (job, solution) if (job := _parse(text)) else None

    def payload(self, job_id: str) -> Payload | None:
        request, grid = self._fields(job_id, "request", "grid")
        return Payload(request, grid or None) if request else None

    def remove(self, job_id: str) -> None:
        # A script, because a full Redis refuses transactions, and deleting is how room is made.
        with self.client() as client:
            if (job := self.job(job_id)) is not None:
                indexes = [*_indexes(job), key("ended")]
                client.eval(_REMOVE, 1 + len(indexes), key("job", job_id), *indexes, job_id)

    def page(
        self, owner: str, state: State | None, problem: str | None, before: int | None, limit: int
    ) -> list[tuple[int, Job]]:
        index = key("jobs", owner, state or "*", problem or "*")
        newest = f"({before}" if before else "+inf"
        with self.client() as client:
            found = client.zrevrangebyscore(index, newest, "-inf", 0, limit, withscores=True)
        jobs = self._jobs([job_id for job_id, _ in found])
        return [(int(item[1]), job) for item, job in zip(found, jobs, strict=True) if job]

    def oldest(self, state: State, limit: int) -> list[Job]:
        with self.client() as client:
            ids = client.zrange(key("state", state), 0, limit - 1)
        return [job for job in self._jobs(ids) if job]

    def count(self, state: State) -> int:
        with self.client() as client:
            return int(client.zcard(key("state", state)))

    def ended_before(self, time: float, limit: int) -> list[str]:
        with self.client() as client:
            return [item.decode() for item in client.zrangebyscore(key("ended"), 0, time, 0, limit)]

    def totals(self) -> dict[str, float]:
        with self.client() as client:
            totals = client.hgetall(key("totals"))
        return {name.decode(): float(value) for name, value in totals.items()}

    def add_grid(self, owner: str, grid: StoredGrid, packed: bytes) -> None:
        with self.client() as client, client.pipeline() as pipe:
            fields = {"about": grid.model_dump_json(), "packed": packed}
            pipe.hset(key("grid", owner, grid.id), mapping=fields)
            pipe.zadd(key("grids", owner), {grid.id: client.incr(key("sequence"))})
            pipe.execute()

    def grids(self, owner: str) -> list[StoredGrid]:
        with self.client() as client, client.pipeline(transaction=False) as pipe:
            for grid_id in client.zrevrange(key("grids", owner), 0, -1):
                pipe.hget(key("grid", owner, grid_id.decode()), "about")
            return [StoredGrid.model_validate_json(about) for about in pipe.execute() if about]

    def grid(self, owner: str, grid_id: str) -> tuple[StoredGrid, bytes] | None:
        with self.client() as client:
            about, packed = client.hmget(key("grid", owner, grid_id), "about", "packed")
        return (StoredGrid.model_validate_json(about), packed) if about else None

    def remove_grid(self, owner: str, grid_id: str) -> bool:
        with self.client() as client:
            keys = key("grid", owner, grid_id), key("grids", owner)
            return bool(client.eval(_REMOVE, 2, *keys, grid_id))

    def _fields(self, job_id: str, *names: str) -> list[Any]:
        with self.client() as client:
            return list(client.hmget(key("job", job_id), *names))

    def _jobs(self, ids: list[bytes]) -> list[Job | None]:
        with self.client() as client, client.pipeline(transaction=False) as pipe:
            for job_id in ids:
                pipe.hget(key("job", job_id.decode()), "job")
            return [_parse(text) for text in pipe.execute()]

    def _transact(self, job_id: str, steps: Any) -> Any:
        with self.client() as client:
            return client.transaction(steps, key("job", job_id), value_from_callable=True)


_REMOVE = """
local removed = redis.call('DEL', KEYS[1])
for i = 2, #KEYS do redis.call('ZREM', KEYS[i], ARGV[1]) end
return removed
"""


def _clock(client: Any) -> float:
    seconds, microseconds = client.time()
    return float(seconds + microseconds / 1e6)


def _parse(text: bytes | None) -> Job | None:
    return Job.model_validate_json(text) if text else None
