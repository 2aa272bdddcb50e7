"""Where everything is in Redis, and how an earlier format is brought up to date.

Each key begins with `gridwright:`.

    job:ID                      hash: job, sequence, request, solution, digest
    grid:OWNER:ID               hash: about, fingerprint, digest
    packed:DIGEST               a packed grid, stored once
    users:DIGEST                set: the keys of the jobs and uploads that need that grid
    state:STATE                 sorted set: job ids by sequence number
    jobs:OWNER:STATE:PROBLEM    the same for one owner; `*` stands for any state or problem
    grids:OWNER                 sorted set: upload ids by sequence number
    ended                       sorted set: job ids by the time that they ended, unless kept
    turns                       sorted set: owners by when a job or a part of theirs last started
    rounds:OWNER                sorted set: studies with parts waiting, by when their round ends
    parts:ID                    hash: the questions of a study's open parts
    waiting:ID, taken:ID        sorted sets: those parts by position, or by the end of their lease
    answers:ID                  list: the answers of its finished parts
    totals, sequence, workers, format, migrating
"""

from typing import Any

from gridwright.jobs.describing import described
from gridwright.jobs.model import Job
from gridwright.jobs.stores.base import FORMAT_VERSION, check_format, digest_of


def key(*parts: str) -> str:
    return ":".join(("gridwright", *parts))


def part_keys(job_id: str) -> list[str]:
    return [key(kind, job_id) for kind in ("parts", "waiting", "taken", "answers")]


def indexes(job: Job) -> set[str]:
    listings = {
        key("jobs", job.owner, state, problem)
        for state in (job.state, "*")
        for problem in (job.problem, "*")
    }
    return {key("state", job.state), *listings}


# A full Redis refuses transactions, but runs a script whose first write is a deletion.

REMOVE = """
local digest = redis.call('HGET', KEYS[1], 'digest')
local removed = redis.call('DEL', KEYS[1])
for i = 2, #KEYS do redis.call('ZREM', KEYS[i], ARGV[1]) end
for i = 2, #ARGV do redis.call('DEL', ARGV[i]) end
if digest then
    local users = 'gridwright:users:' .. digest
    redis.call('SREM', users, KEYS[1])
    if redis.call('EXISTS', users) == 0 then redis.call('DEL', 'gridwright:packed:' .. digest) end
end
return removed
"""
"""Removes a job or upload, its id from the given indexes, its parts, and its unshared grid."""

_BEGIN_MIGRATION = """
redis.call('DEL', KEYS[2])
redis.call('MSET', KEYS[1], ARGV[1], KEYS[2], 1)
"""

_MOVE_GRID = """
local packed = redis.call('HGET', KEYS[1], ARGV[1])
if not packed then return end
redis.call('HDEL', KEYS[1], ARGV[1])
if ARGV[3] ~= '' then redis.call('ZADD', KEYS[4], 'NX', 0, ARGV[3]) end
if redis.call('HGET', KEYS[1], 'job') == ARGV[4] then
    redis.call('HSET', KEYS[1], 'job', ARGV[5])
end
if packed == '' then return end
redis.call('SET', KEYS[2], packed, 'NX')
redis.call('SADD', KEYS[3], KEYS[1])
redis.call('HSET', KEYS[1], 'digest', ARGV[2])
"""


def bring_up_to_date(client: Any) -> None:
    """Migrate the store. Any number of processes may do so at once, and any may be killed.

    The format is raised first, so that an earlier release refuses a half-migrated store.
    `migrating` stays until some process has been through every key.
    """
    found, unfinished = client.mget(key("format"), key("migrating"))
    if found is None:
        client.set(key("format"), FORMAT_VERSION, nx=True)
        return
    check_format(int(found))
    if int(found) < FORMAT_VERSION:
        client.eval(_BEGIN_MIGRATION, 2, key("format"), key("migrating"), FORMAT_VERSION)
    elif not unfinished:
        return
    _store_grids_once(client)
    client.delete(key("migrating"))


def _store_grids_once(client: Any) -> None:
    """In format 1 each job and upload held its own copy of its grid, and owners had no turns.

    Nor did a job say what its grid and options were.
    """

    def about_upload(owner: str, grid_id: str) -> Any:
        return client.hget(key("grid", owner, grid_id), "about")

    for kind, field in (("grid", "packed"), ("job", "grid")):
        for holder in client.scan_iter(key(kind, "*"), count=1000):
            packed, job, request = client.hmget(holder, field, "job", "request")
            if packed is not None:
                digest, owner = digest_of(packed), Job.model_validate_json(job).owner if job else ""
                new = (
                    described(job, request, digest if packed else None, about_upload) if job else ""
                )
                keys = holder, key("packed", digest), key("users", digest), key("turns")
                client.eval(_MOVE_GRID, len(keys), *keys, field, digest, owner, job or "", new)
