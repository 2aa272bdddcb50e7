"""No accepted job is lost, stuck or finished twice, whatever happens to the real processes."""

import resource
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress

import httpx
import psutil
import pytest

from gridwright.jobs.broker import QUEUE, TASK, celery_app
from gridwright.settings import Settings
from tests.support.instances import hard_placement, is_valid, start_long_job
from tests.support.service import LightService, eventually

pytestmark = pytest.mark.slow
SOLVE = "/v1/placement/solve"
QUICK = {"instance": {"grid": "ieee118"}, "method": "exact"}


@pytest.fixture
def service(distributed, tmp_path):
    with LightService(
        tmp_path, distributed=distributed, lease_s=3, visibility_timeout_s=1
    ) as running:
        yield running


@pytest.fixture
def with_redis(distributed, request):
    if not distributed:
        pytest.skip("the embedded mode has no broker")
    return request.getfixturevalue("service")


def solver_of(service):
    """Return the process that is solving: of the runner's descendants, the busiest."""
    processes = service.runner.descendants()
    for process in processes:
        process.cpu_percent()
    time.sleep(0.5)
    return max(processes, key=lambda process: process.cpu_percent())


def gone(processes):
    def alive(process):
        with suppress(psutil.Error):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return not any(map(alive, processes))


def total(service, metric):
    lines = service.client.get("/metrics").text.splitlines()
    return sum(float(line.split()[-1]) for line in lines if line.startswith(f"gridwright_{metric}"))


def set_room(service, *, full):
    if service.redis:
        service.redis.client.config_set("maxmemory", int(full))
    else:  # Every write past the first byte of a file fails, as on a full disk.
        limit = (1 if full else resource.RLIM_INFINITY, resource.RLIM_INFINITY)
        resource.prlimit(service.api.process.pid, resource.RLIMIT_FSIZE, limit)


def assert_works(service):
    assert (
        service.wait(service.client.post(SOLVE, json=QUICK).json()["id"])["result"]["bound"] == 32
    )


def assert_finishes_once(service, first):
    job = service.wait(first["id"])
    assert job["state"] == "finished"
    assert job["result"]["objective"] <= first["result"]["objective"]
    assert is_valid(service, job)
    assert total(service, "jobs_ended_total") == 1


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGTERM])
def test_a_job_goes_on_from_its_plan_when_every_program_is_stopped(service, sent):
    first = start_long_job(service, seconds=8)
    for program in [*service.workers, service.api]:
        descendants = program.descendants()
        assert program.stop(sent) == (0 if sent == signal.SIGTERM else -sent)
        eventually(lambda left=descendants: gone(left), what="the solvers to go too")
    for program in [service.api, *service.workers]:
        program.start()
    service.wait_until_ready()
    assert_finishes_once(service, first)
    assert total(service, "job_lapses_total") == (sent == signal.SIGKILL)


@contextmanager
def inline_solve(service):
    """Give a running inline job with a plan, and its future answer."""
    body = {"instance": hard_placement(), "method": "vns", "time_limit_s": 10}

    def with_plan():
        jobs = service.client.get("/v1/jobs").json()["jobs"]
        return jobs and jobs[0]["result"] and jobs[0]["result"]["objective"] and jobs[0]

    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(service.client.post, SOLVE, json=body)
        yield eventually(with_plan, what="a first plan"), answer


def test_an_inline_job_goes_on_when_the_api_alone_is_killed(service):
    with inline_solve(service) as (first, _):
        service.api.stop()
    service.api.start()
    service.wait_until_ready()
    assert_finishes_once(service, first)
    assert total(service, "job_lapses_total") == 1


def test_an_inline_solve_that_cannot_be_saved_gets_503_and_is_finished_later(service):
    with inline_solve(service) as (first, answer):
        set_room(service, full=True)
        assert answer.result().status_code == 503
    set_room(service, full=False)
    assert_finishes_once(service, first)


@pytest.mark.parametrize("victim", ["worker", "slots"])
def test_a_job_goes_on_after_its_worker_is_killed_with_no_restart(distributed, tmp_path, victim):
    if not distributed:
        pytest.skip("the embedded mode has no workers")
    with LightService(tmp_path, distributed=True, worker_count=2, lease_s=3) as service:
        first = start_long_job(service, seconds=8)
        [worker] = [one for one in service.workers if "job started" in one.log.read_text()]
        if victim == "worker":
            worker.stop()
        for process in worker.descendants():
            if "worker" in process.cmdline():
                process.kill()
        assert_finishes_once(service, first)
        assert total(service, "job_lapses_total") >= 1


@pytest.mark.parametrize("sent", [signal.SIGKILL, signal.SIGSEGV])
def test_a_dead_solver_fails_its_own_job_and_leaves_the_plan(service, sent):
    first = start_long_job(service)
    solver_of(service).send_signal(sent)
    job = service.wait(first["id"])
    assert job["state"] == "failed"
    assert ("SIGKILL" if sent == signal.SIGKILL else "signal 11") in job["error"]
    assert is_valid(service, job)
    assert_works(service)


@pytest.mark.parametrize("ending", ["limit", "cancel"])
def test_a_solver_that_hangs_is_killed_and_its_plan_kept(service, ending):
    first = start_long_job(service, seconds=6 if ending == "limit" else 600)
    solver = solver_of(service)
    solver.suspend()
    if ending == "cancel":
        service.client.post(f"/v1/jobs/{first['id']}/cancel")
    job = service.wait(first["id"])
    assert job["state"] == ("finished" if ending == "limit" else "cancelled")
    assert is_valid(service, job)
    eventually(lambda: gone([solver]), what="the solver to be killed")


def test_the_solvers_come_back_after_their_fork_server_is_killed(service):
    for process in service.runner.descendants():
        if "gridwright.jobs.sandbox.fork_server" in process.cmdline():
            process.kill()
    service.wait_until_ready()
    assert_works(service)


def test_a_solver_past_the_memory_limit_fails_with_the_cause(distributed, tmp_path):
    with LightService(tmp_path, distributed=distributed) as service:
        first = start_long_job(service)
        service.runner.stop(signal.SIGTERM)
        service.runner.environment["GRIDWRIGHT_MAX_SOLVER_MEMORY_MB"] = "50"
        service.runner.start()
        service.wait_until_ready()
        job = service.wait(first["id"])
        assert (job["state"], job["result"]["status"]) == ("failed", "feasible")
        assert "memory limit of 50 MB" in job["error"]


def test_a_full_store_refuses_new_jobs_and_keeps_the_running_one(service):
    first = start_long_job(service, seconds=4)
    set_room(service, full=True)
    assert service.client.post(SOLVE, json=QUICK).status_code == 503
    cause = "Redis is full" if service.redis else "disk I/O error"
    eventually(lambda: cause in service.client.get("/readyz").text, 10, "/readyz to say why")
    assert total(service, "store_up") == 0
    time.sleep(5)
    assert service.client.get(f"/v1/jobs/{first['id']}").json()["state"] == "running"
    set_room(service, full=False)
    assert_finishes_once(service, first)
    assert_works(service)


def test_readyz_names_a_kernel_cache_that_cannot_be_written(service):
    service.runner.stop(signal.SIGTERM)
    # No user, not even root, can make this folder; and numba may fall back on no other.
    service.runner.environment["NUMBA_CACHE_DIR"] = "/dev/null/cache"
    service.runner.environment["NUMBA_CACHE_LOCATOR_CLASSES"] = "UserProvidedCacheLocator"
    service.runner.start()

    def refusal():
        with suppress(httpx.TransportError):
            answer = service.client.get("/readyz")
            return "set NUMBA_CACHE_DIR" in answer.text and answer

    assert eventually(refusal, what="/readyz to say why").status_code == 503


@pytest.mark.parametrize("fault", ["restarted", "silent"])
def test_while_redis_is_away_requests_get_503_and_then_all_goes_on(with_redis, fault):
    service = with_redis
    first = start_long_job(service, seconds=6)
    service.redis.process.send_signal(signal.SIGKILL if fault == "restarted" else signal.SIGSTOP)
    for response in (service.client.post(SOLVE, json=QUICK), service.client.get("/readyz")):
        assert response.status_code == 503
    assert service.client.get("/healthz").status_code == 200
    time.sleep(4)
    if fault == "restarted":
        service.redis.start()
    else:
        service.redis.process.send_signal(signal.SIGCONT)
    service.wait_until_ready()
    assert_finishes_once(service, first)
    assert_works(service)


def test_a_message_delivered_twice_runs_the_job_once(with_redis):
    service = with_redis
    first = start_long_job(service, seconds=4)
    with celery_app(Settings(redis_url=service.redis.url)) as app:
        app.send_task(TASK, args=[first["id"]])
        assert_finishes_once(service, first)
        app.send_task(TASK, args=[first["id"]])
    assert_works(service)
    assert service.runner.log.read_text().count('"job started"') == 2


def test_a_job_longer_than_the_visibility_timeout_runs_once(with_redis):
    service = with_redis
    first = start_long_job(service, seconds=12)
    time.sleep(2)
    with celery_app(Settings(redis_url=service.redis.url, visibility_timeout_s=1)) as app:
        channel = app.connection_for_read().default_channel
        service.redis.client.delete("unacked_mutex")
        assert service.redis.client.zcard("unacked_index") == 1
        channel.qos.restore_visible(interval=1)  # What each worker does every 100 s.
    assert_finishes_once(service, first)
    assert service.runner.log.read_text().count('"job started"') == 1


def test_a_lost_message_is_sent_again(with_redis):
    service = with_redis
    service.runner.stop(signal.SIGTERM)
    job_id = service.client.post(SOLVE, json=QUICK).json()["id"]
    assert service.redis.client.delete(QUEUE)
    eventually(lambda: service.client.get("/readyz").status_code == 503, what="no worker")
    service.runner.start()
    assert service.wait(job_id)["result"]["status"] == "optimal"


def test_an_ended_job_expires_and_a_running_one_does_not(distributed, tmp_path):
    with LightService(tmp_path, distributed=distributed, job_ttl_s=1) as service:
        running = start_long_job(service)
        ended = service.client.post(SOLVE, json=QUICK).headers["Location"]
        eventually(lambda: service.client.get(ended).status_code == 404, what="expiry")
        assert service.client.get(f"/v1/jobs/{running['id']}").json()["state"] == "running"
