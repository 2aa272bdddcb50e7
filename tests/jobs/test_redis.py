"""Redis as operators run it: behind one address, far away, with TLS, and with options."""

import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor, wait

import httpx
import pytest
from kombu.exceptions import OperationalError

from gridwright.core.errors import Unavailable
from gridwright.jobs import transitions
from gridwright.jobs.broker import TASK, celery_app
from gridwright.jobs.model import Job, Payload
from gridwright.jobs.stores.redis import RedisStore
from gridwright.settings import Settings
from tests.support.data import lacking
from tests.support.instances import is_valid, start_long_job
from tests.support.proxy import Proxy
from tests.support.service import LightService, RedisServer, eventually, free_port

pytestmark = pytest.mark.slow
SOLVE = "/v1/placement/solve"
QUICK = {"instance": {"grid": "ieee118"}, "method": "exact"}
JOB = Job(id="a", owner="me", problem="p", method="m", time_limit_s=1, created_at=1, queued_at=1)


@pytest.fixture(autouse=True)
def _programs():
    for program in ("redis-server", "openssl"):
        if not shutil.which(program):
            lacking(program)


def assert_works(service):
    answer = service.client.post(SOLVE, json=QUICK)
    assert answer.status_code == 202, answer.text
    assert service.wait(answer.json()["id"])["result"]["bound"] == 32


def store_up(service):
    return "gridwright_store_up 1.0" in service.client.get("/metrics").text


def test_the_service_follows_failovers_behind_one_address(tmp_path):
    service = LightService(tmp_path, distributed=True, workers=1)
    first, second = service.redis, RedisServer(tmp_path / "replica")

    def fail_over(old, new):
        eventually(lambda: new.client.info()["master_link_status"] == "up", what="the replica")
        eventually(lambda: old.client.info()["slave0"]["state"] == "online", what="the primary")
        old.client.execute_command("FAILOVER")
        eventually(lambda: new.client.info()["role"] == "master", what="the failover")
        eventually(lambda: not store_up(service), 10, "the metric to show the replica")
        assert "read only" in service.client.get("/readyz").json()["detail"]
        address.target_port = new.port
        eventually(lambda: service.client.get("/readyz").status_code == 200, 10, "recovery")
        assert store_up(service)

    with Proxy(first.port) as address, second:
        service.set_environment(GRIDWRIGHT_REDIS_URL=f"redis://127.0.0.1:{address.port}")
        with service:
            second.client.replicaof("127.0.0.1", first.port)
            fail_over(first, second)  # The worker waits for a message.
            assert_works(service)
            running = start_long_job(service)
            fail_over(second, first)  # Its only slot is taken, and its message unacknowledged.
            job = service.client.post(f"/v1/jobs/{running['id']}/cancel").json()
            assert job["state"] == "cancelled"
            assert is_valid(service, job)
            assert_works(service)


def test_a_large_request_crosses_a_slow_link_once_and_its_job_runs(tmp_path):
    """Each way takes 3.7 s: longer than the socket timeout, and than the lease."""
    service = LightService(tmp_path, distributed=True, lease_s=3)
    request = b'{"instance": {"tasks": [{"id": "a", "duration": 1, "weight": 1}]}}'.ljust(
        46_000_000
    )
    with Proxy(service.redis.port, bytes_per_second=12.5e6) as link:
        url = f"redis://127.0.0.1:{link.port}"
        service.set_environment(GRIDWRIGHT_REDIS_URL=url)
        with service:
            job = JOB.but(owner="local", problem="schedule", method="exact", time_limit_s=30)
            before = link.bytes_to_target
            assert RedisStore(url).add(job, Payload(request, None))
            assert service.wait(job.id)["result"]["status"] == "optimal"
            assert link.bytes_to_target - before < 1.5 * len(request)
            assert (
                "lost its runner"
                not in service.api.log.read_text() + service.runner.log.read_text()
            )


def test_a_write_that_stalls_is_refused_and_not_sent_again(tmp_path):
    large = bytes(46_000_000)
    with RedisServer(tmp_path) as server, Proxy(server.port) as link:
        store = RedisStore(f"redis://127.0.0.1:{link.port}?socket_timeout=0.5")
        store.add(JOB, Payload(b"{}", None))
        link.stall_after = 1_000_000
        with pytest.raises(Unavailable, match="Timeout"):
            store.add(JOB.but(id="b"), Payload(large, None))
        with pytest.raises(Unavailable, match="Timeout"):
            store.update("a", transitions.claim(60), large)
        assert link.bytes_to_target < 3_000_000
        assert (store.job("a").state, store.job("b")) == ("queued", None)


def test_options_in_the_url_hold_and_celerys_own_variables_do_not(tmp_path):
    service = LightService(tmp_path, distributed=True)
    with RedisServer(tmp_path / "other") as other:
        service.set_environment(
            GRIDWRIGHT_REDIS_URL=f"{service.redis.url}?db=3&socket_timeout=30&client_name=ours",
            CELERY_BROKER_URL=other.url,
            CELERY_BROKER_READ_URL=other.url,
            CELERY_BROKER_WRITE_URL=other.url,
            CELERY_RESULT_BACKEND=other.url,
        )
        with service:
            assert_works(service)
            assert list(service.redis.client.info("keyspace")) == ["db3"]
            clients = service.redis.client.client_list()
            assert {one["name"] for one in clients if one["db"] == "3"} == {"ours"}
            assert (other.client.dbsize(), len(other.client.client_list())) == (0, 1)


def test_requests_wait_out_a_stall_of_two_seconds(tmp_path):
    service = LightService(tmp_path, distributed=True)
    service.redis.command += ["--enable-debug-command", "local"]
    tiny = QUICK | {"instance": {"grid": "ieee14"}}
    limits = httpx.Limits(max_connections=None)
    client = httpx.Client(base_url=service.url, timeout=120, limits=limits, trust_env=False)
    with service, client, ThreadPoolExecutor(300) as threads:
        posts = [threads.submit(client.post, SOLVE, json=tiny) for _ in range(300)]
        eventually(lambda: any(post.done() for post in posts))  # Commands are on their way.
        service.redis.client.execute_command("DEBUG SLEEP 2.1")
        assert {post.result().json().get("detail") for post in posts} == {None}


def test_a_request_waits_for_a_connection_for_as_long_as_redis_answers(tmp_path):
    with RedisServer(tmp_path) as server, ThreadPoolExecutor(1) as thread:
        store = RedisStore(f"{server.url}?max_connections=1&socket_timeout=1")
        with store.client() as client, client.pipeline() as busy:
            busy.watch("a")  # Keeps the only connection.
            waiting = thread.submit(store.now)
            for _ in range(25):
                busy.time()
                assert not wait([waiting], 0.1).done
            with pytest.raises(Unavailable, match="too slow"):
                waiting.result()


def test_tls_checks_the_certificate_for_the_store_and_the_broker(tmp_path):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -nodes -days 2"
    names = ["-subj", "/CN=localhost", "-addext", "subjectAltName=DNS:localhost"]
    command = ["openssl", *request.split(), *names, "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    service = LightService(tmp_path, distributed=True)
    service.redis.command += ["--tls-port", str(port), "--tls-auth-clients", "no"]
    service.redis.command += ["--tls-cert-file", certificate, "--tls-key-file", key]
    service.redis.command += ["--user", "ann", "on", ">p@ss/w:rd", "~*", "&*", "+@all"]
    trusted = f"rediss://ann:p%40ss%2Fw%3Ard@localhost:{port}?ssl_ca_certs={certificate}"
    service.set_environment(GRIDWRIGHT_REDIS_URL=trusted)
    with service:
        assert_works(service)
        for untrusted in (f"rediss://localhost:{port}", trusted.replace("localhost", "127.0.0.1")):
            with pytest.raises(Unavailable, match="certificate verify failed"):
                RedisStore(untrusted).now()
            app = celery_app(Settings(redis_url=untrusted))
            with app, pytest.raises(OperationalError, match="certificate verify failed"):
                app.send_task(TASK, args=["a"])
        assert RedisStore(f"rediss://localhost:{port}?ssl_cert_reqs=CERT_NONE").now() > 0
