"""The distributed store. `redis_layout` says where it keeps what."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

import redis

from gridwright.core.errors import Unavailable
from gridwright.jobs.model import Job, Payload, State, StoredGrid, Upload
from gridwright.jobs.stores.base import (
    ROOM_BYTES,
    Change,
    digest_of,
    drops_parts,
    takes_turn,
    tallies,
)
from gridwright.jobs.stores.redis_connection import NO_CONNECTION, open_client
from gridwright.jobs.stores.redis_layout import REMOVE, bring_up_to_date, indexes, key, part_keys
from gridwright.jobs.stores.redis_parts import RedisParts
from gridwright.redis_url import parse_redis_url

Value = TypeVar("Value")

TRANSACTION_TRIES = 100


class RedisStore:
    """A `Store` that APIs and workers on any number of machines share."""

    def __init__(self, url: str) -> None:
        self._redis = open_client(parse_redis_url(url))
        self._format_checked = False
        self.parts = RedisParts(self.client)

    @contextmanager
    def client(self) -> Iterator[Any]:
        """Give the Redis client, and turn its errors into `Unavailable`."""
        try:
            if not self._format_checked:
                bring_up_to_date(self._redis)
                self._format_checked = True
            yield self._redis
        except redis.RedisError as error:
            raise Unavailable(_explain(error)) from error

    def now(self) -> float:
        with self.client() as client:
            return _clock(client)

    def check(self) -> None:
        self._try_to_write(ROOM_BYTES)

    def maintain(self) -> None:
        """Notice a failover before a request does: a replica answers reads without complaint."""
        self._try_to_write(0)

    def add(self, job: Job, payload: Payload) -> bool:
        fields = {"job": job.model_dump_json(), "request": payload.request}

        def index(pipe: Any, sequence: int) -> None:
            pipe.zadd(key("turns"), {job.owner: 0}, nx=True)
            for name in indexes(job):
                pipe.zadd(name, {job.id: sequence})

        return self._insert(key("job", job.id), fields, payload.grid, index)

    def update(self, job_id: str, change: Change, solution: bytes | None = None) -> Job | None:
        def apply(pipe: Any) -> Job | None:
            text, sequence = pipe.hmget(key("job", job_id), "job", "sequence")
            old = _parse(text)
            if old is None or (new := change(old, now := _clock(pipe))) is None:
                return None
            pipe.multi()
            pipe.hset(key("job", job_id), "job", new.model_dump_json())
            if solution is not None:
                pipe.hset(key("job", job_id), "solution", solution)
            for index in indexes(old) - indexes(new):
                pipe.zrem(index, job_id)
            for index in indexes(new) - indexes(old):
                pipe.zadd(index, {job_id: int(sequence)})
            if drops_parts(old, new):
                pipe.delete(*part_keys(job_id))
                pipe.zrem(key("rounds", new.owner), job_id)
            if takes_turn(old, new):
                pipe.zadd(key("turns"), {new.owner: now})
            if new.expires_from is not None:
                pipe.zadd(key("ended"), {job_id: new.expires_from})
            elif old.expires_from is not None:
                pipe.zrem(key("ended"), job_id)
            for name, value in tallies(old, new).items():
                pipe.hincrbyfloat(key("totals"), name, value)
            return new

        return self._transact(apply, key("job", job_id))

    def job(self, job_id: str) -> Job | None:
        return _parse(self._fields(job_id, "job")[0])

    def jobs(self, ids: Sequence[str]) -> list[Job | None]:
        with self.client() as client, client.pipeline(transaction=False) as pipe:
            for job_id in ids:
                pipe.hget(key("job", job_id), "job")
            return [_parse(text) for text in pipe.execute()]

    def job_with_solution(self, job_id: str) -> tuple[Job, bytes | None] | None:
        text, solution = self._fields(job_id, "job", "solution")
        return (job, solution) if (job := _parse(text)) else None

    def payload(self, job_id: str) -> Payload | None:
        found = self._with_grid(key("job", job_id), "request")
        return Payload(*found) if found else None

    def remove(self, job_id: str) -> None:
        if (job := self.job(job_id)) is None:
            return
        # The job may change its state before the script runs.
        listed = [indexes(job.but(state=state)) for state in get_args(State)]
        keys = key("job", job_id), key("ended"), key("rounds", job.owner), *set().union(*listed)
        with self.client() as client:
            client.eval(REMOVE, len(keys), *keys, job_id, *part_keys(job_id))

    def page(
        self, owner: str, state: State | None, problem: str | None, before: int | None, limit: int
    ) -> list[tuple[int, Job]]:
        index = key("jobs", owner, state or "*", problem or "*")
        newest = f"({before}" if before else "+inf"
        with self.client() as client:
            found = client.zrevrangebyscore(index, newest, "-inf", 0, limit, withscores=True)
        jobs = self.jobs([job_id.decode() for job_id, _ in found])
        return [(int(item[1]), job) for item, job in zip(found, jobs, strict=True) if job]

    def oldest(self, state: State, limit: int) -> list[Job]:
        with self.client() as client:
            ids = client.zrange(key("state", state), 0, limit - 1)
        return [job for job in self.jobs([job_id.decode() for job_id in ids]) if job]

    def next_queued(self) -> str | None:
        with self.client() as client, client.pipeline(transaction=False) as pipe:
            now = _clock(client)
            for owner in client.zrange(key("turns"), 0, -1):
                pipe.zrange(key("jobs", owner.decode(), "queued", "*"), 0, 0)
                pipe.zrangebyscore(key("rounds", owner.decode()), now, "+inf", 0, 1)
            return next((first[0].decode() for first in pipe.execute() if first), None)

    def count(self, state: State, owner: str | None = None) -> int:
        index = key("state", state) if owner is None else key("jobs", owner, state, "*")
        with self.client() as client:
            return int(client.zcard(index))

    def ended_before(self, time: float, limit: int) -> list[str]:
        with self.client() as client:
            return [item.decode() for item in client.zrangebyscore(key("ended"), 0, time, 0, limit)]

    def totals(self) -> dict[str, float]:
        with self.client() as client:
            totals = client.hgetall(key("totals"))
        return {name.decode(): float(value) for name, value in totals.items()}

    def add_grid(self, owner: str, upload: Upload, packed: bytes) -> bool:
        about = upload.about
        fields = {"about": about.model_dump_json(), "fingerprint": upload.fingerprint or ""}

        def index(pipe: Any, sequence: int) -> None:
            pipe.zadd(key("grids", owner), {about.id: sequence})

        return self._insert(key("grid", owner, about.id), fields, packed, index)

    def upload(self, owner: str, grid_id: str) -> Upload | None:
        with self.client() as client:
            about, fingerprint = client.hmget(key("grid", owner, grid_id), "about", "fingerprint")
        if about is None:
            return None
        return Upload(StoredGrid.model_validate_json(about), (fingerprint or b"").decode() or None)

    def grids(self, owner: str) -> list[StoredGrid]:
        with self.client() as client, client.pipeline(transaction=False) as pipe:
            for grid_id in client.zrevrange(key("grids", owner), 0, -1):
                pipe.hget(key("grid", owner, grid_id.decode()), "about")
            return [StoredGrid.model_validate_json(about) for about in pipe.execute() if about]

    def grid(self, owner: str, grid_id: str) -> tuple[StoredGrid, bytes] | None:
        about, packed = self._with_grid(key("grid", owner, grid_id), "about") or (None, None)
        return (StoredGrid.model_validate_json(about), packed) if about and packed else None

    def update_grid(self, owner: str, grid_id: str, changes: dict[str, Any]) -> StoredGrid | None:
        holder = key("grid", owner, grid_id)

        def apply(pipe: Any) -> StoredGrid | None:
            if (text := pipe.hget(holder, "about")) is None:
                return None
            about = StoredGrid.model_validate_json(text).model_copy(update=changes)
            pipe.multi()
            pipe.hset(holder, "about", about.model_dump_json())
            return about

        return self._transact(apply, holder)

    def remove_grid(self, owner: str, grid_id: str) -> bool:
        with self.client() as client:
            keys = key("grid", owner, grid_id), key("grids", owner)
            return bool(client.eval(REMOVE, 2, *keys, grid_id))

    def _fields(self, job_id: str, *names: str) -> list[Any]:
        with self.client() as client:
            return list(client.hmget(key("job", job_id), *names))

    def _with_grid(self, holder: str, field: str) -> tuple[bytes, bytes | None] | None:
        """Return a field of a job or upload, and its packed grid; None if it has been removed."""
        with self.client() as client:
            value, digest = client.hmget(holder, field, "digest")
            packed = client.get(key("packed", digest.decode())) if digest else None
        return None if value is None or (digest and packed is None) else (value, packed)

    def _insert(
        self,
        holder: str,
        fields: Mapping[str, object],
        packed: bytes | None,
        index: Callable[[Any, int], None],
    ) -> bool:
        """Store a job or upload unless its key is taken. A grid that is there is not sent again."""
        digest = digest_of(packed or b"")

        def insert(pipe: Any) -> bool:
            if pipe.exists(holder):
                return False
            is_new = packed and not pipe.exists(key("packed", digest))
            sequence = pipe.incr(key("sequence"))
            pipe.multi()
            pipe.hset(holder, mapping={**fields, "sequence": sequence})
            if is_new:
                pipe.set(key("packed", digest), packed)
            if packed:
                pipe.hset(holder, "digest", digest)
                pipe.sadd(key("users", digest), holder)
            index(pipe, sequence)
            return True

        return self._transact(insert, holder, key("packed", digest))

    def _transact(self, steps: Callable[[Any], Value], *watched: str) -> Value:
        """Run `steps` again after a conflict, but not after a timeout, as redis-py's own would."""
        with self.client() as client, client.pipeline() as pipe:
            for _ in range(TRANSACTION_TRIES):
                try:
                    pipe.watch(*watched)
                    value = steps(pipe)
                    pipe.execute()
                    return value
                except redis.WatchError as error:
                    if isinstance(error.__context__, redis.RedisError):
                        raise error.__context__ from None
        raise Unavailable("Redis cannot be used: other clients keep changing the same job")

    def _try_to_write(self, size: int) -> None:
        # The key never exists, so nothing is written; but a full or read-only Redis refuses.
        with self.client() as client:
            client.set(key("probe"), bytes(size), xx=True)


def _explain(error: redis.RedisError) -> str:
    # A failed command is quoted with its arguments, which can be another key's data.
    cause = str(error).rpartition("caused error: ")[2][:200]
    if "maxmemory" in cause:
        return "Redis is full: remove jobs or grids, or raise its `maxmemory`"
    if cause.startswith(NO_CONNECTION):
        cause = "it is too slow to answer all the requests that wait for it"
    return f"Redis cannot be used: {cause}"


def _clock(client: Any) -> float:
    seconds, microseconds = client.time()
    return float(seconds + microseconds / 1e6)


def _parse(text: bytes | None) -> Job | None:
    return Job.model_validate_json(text) if text else None
