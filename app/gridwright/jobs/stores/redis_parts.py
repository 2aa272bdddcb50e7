"""The parts of running studies, in the distributed store.

A full Redis refuses a script only at its first write, so each begins with what takes room.
"""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager
from itertools import chain
from typing import Any

from gridwright.jobs.model import Job, TakenPart
from gridwright.jobs.stores.redis_layout import key, part_keys

_NAMES = """
local parts, waiting, taken, answers, rounds, turns, holder = unpack(KEYS)
local job, clock = ARGV[1], redis.call('TIME')
local now = clock[1] + clock[2] / 1e6
local function close_if_none_waits()
    if redis.call('EXISTS', waiting) == 0 then redis.call('ZREM', rounds, job) end
end
"""

_OFFER = """
local stored = redis.call('HGET', holder, 'job')
if not stored or cjson.decode(stored).lease ~= ARGV[2] then return end
if #ARGV > 3 then redis.call('ZADD', rounds, now + ARGV[3], job) end
local leases, held = redis.call('ZRANGEBYSCORE', taken, now, '+inf', 'WITHSCORES'), {}
for i = 1, #leases, 2 do held[leases[i]] = leases[i + 1] end
redis.call('DEL', parts, waiting, taken)
for i = 4, #ARGV, 2 do
    redis.call('HSET', parts, ARGV[i], ARGV[i + 1])
    redis.call('ZADD', held[ARGV[i]] and taken or waiting, held[ARGV[i]] or i, ARGV[i])
end
close_if_none_waits()
"""

_TAKE = """
local lease, id = tonumber(ARGV[2]), nil
if not lease then id = redis.call('ZRANGEBYSCORE', taken, 0, now, 'LIMIT', 0, 1)[1] end
id = id or redis.call('ZRANGE', waiting, 0, 0)[1]
if not id then return close_if_none_waits() end
local seconds = (redis.call('ZSCORE', rounds, job) or now) - now
redis.call('ZADD', taken, lease and now + lease or 0, id)
redis.call('ZREM', waiting, id)
if lease then redis.call('ZADD', turns, now, ARGV[3]) end
close_if_none_waits()
local left, helpers = redis.call('ZCARD', waiting), redis.call('ZCOUNT', taken, now, '+inf')
return {id, redis.call('HGET', parts, id), tostring(seconds), left, helpers}
"""

_RENEW = """
if redis.call('HEXISTS', parts, ARGV[2]) == 0 then return 0 end
redis.call('ZADD', taken, now + ARGV[3], ARGV[2])
redis.call('ZREM', waiting, ARGV[2])
close_if_none_waits()
return 1
"""

_FINISH = """
if redis.call('HEXISTS', parts, ARGV[2]) == 0 then return end
redis.call('RPUSH', answers, ARGV[3])
redis.call('HDEL', parts, ARGV[2])
redis.call('ZREM', waiting, ARGV[2])
redis.call('ZREM', taken, ARGV[2])
close_if_none_waits()
"""

_ANSWERS = "return {redis.call('LRANGE', answers, ARGV[2], -1), redis.call('HLEN', parts)}"


class RedisParts:
    """A `PartStore`."""

    def __init__(self, client: Callable[[], AbstractContextManager[Any]]) -> None:
        self._client = client

    def offer(self, job: Job, parts: Mapping[str, bytes], seconds: float) -> None:
        self._run(_OFFER, job, job.lease or "", seconds, *chain.from_iterable(parts.items()))

    def take(self, job: Job, lease_s: float | None) -> TakenPart | None:
        if not (found := self._run(_TAKE, job, "" if lease_s is None else lease_s, job.owner)):
            return None
        part_id, questions, seconds, waiting, helpers = found
        return TakenPart(part_id.decode(), questions, float(seconds), waiting, helpers + 1)

    def renew(self, job: Job, part_id: str, lease_s: float) -> bool:
        return bool(self._run(_RENEW, job, part_id, lease_s))

    def finish(self, job: Job, part_id: str, answers: bytes) -> None:
        self._run(_FINISH, job, part_id, answers)

    def answers(self, job: Job, skip: int) -> tuple[list[bytes], int]:
        answers, still_open = self._run(_ANSWERS, job, skip)
        return answers, still_open

    def _run(self, script: str, job: Job, *arguments: object) -> Any:
        keys = *part_keys(job.id), key("rounds", job.owner), key("turns"), key("job", job.id)
        with self._client() as client:
            return client.eval(_NAMES + script, len(keys), *keys, job.id, *arguments)
