"""However it is installed, with no test tools, the service solves a grid on a Celery worker."""

import os
import re
import secrets
import shlex
import subprocess
import sys

import pytest
import yaml
from packaging.version import Version

from tests.installs import uses
from tests.installs.environments import (
    UV,
    Deployment,
    assert_no_test_tools,
    installed,
    lend_kernels,
    lower_bounds,
    package_in,
    replaced,
    run,
    uv_install,
)
from tests.installs.image import Image
from tests.support.examples import blocks
from tests.support.service import Service, eventually, free_port

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1200)]


def service_from(environment, folder, **options):
    assert_no_test_tools(environment)
    return Service(folder, command=[environment / "bin/gridwright"], **options)


def with_pip(clone, environment):
    run(sys.executable, "-m", "venv", environment)
    run(environment / "bin/pip", "install", "--no-compile", ".", cwd=clone)


def from_a_wheel(clone, environment):
    run(UV, "build", clone)  # By way of the source archive, as a release is built.
    uv_install(environment, *clone.glob("dist/*.whl"))


def from_a_git_url(clone, environment):
    uv_install(environment, f"git+{clone.as_uri()}")


@pytest.mark.parametrize("install", [with_pip, from_a_wheel, from_a_git_url])
def test_an_installed_package(clone, tmp_path, install):
    environment = tmp_path / "environment"
    install(clone, environment)
    clone.rename(tmp_path / "moved")
    lend_kernels(package_in(environment))
    with service_from(
        environment, tmp_path / "service", distributed=True, preload="placement"
    ) as service:
        uses.solve_a_real_grid(service.client, service.workers[0])


def test_the_readmes_three_commands(clone, tmp_path, monkeypatch):
    (block,) = (text for text in blocks(clone / "README.md", "text") if "redis-server" in text)
    port, redis_port = free_port(), str(free_port())
    redis, api, worker = (replaced(line, "6380", redis_port) for line in block.splitlines())
    lend_kernels(clone / "app/gridwright")
    monkeypatch.chdir(clone)
    shell = os.environ | {"PYTHON": sys.executable}
    with Deployment(tmp_path, port) as deployment:
        deployment.start("redis", redis, shell)
        deployment.start("api", api, shell | {"ARGS": f"--port {port}"})
        deployment.start("worker", worker, shell)
        deployment.wait_for("/readyz")
        assert_no_test_tools(clone / ".venv")
        uses.solve_a_real_grid(deployment.client, deployment.programs["worker"])
    assert run("git", "status", "--porcelain") == ""


def test_the_image_with_the_compose_files_commands(clone, tmp_path):
    image = Image(clone, tmp_path / "image").build()
    assert_no_test_tools(image.installation)
    services = yaml.safe_load((clone / "docker-compose.yml").read_text())["services"]
    port, redis_port, key = str(free_port()), str(free_port()), secrets.token_hex()
    assert [published.rpartition(":")[2] for published in services["api"]["ports"]] == [
        str(image.port)
    ]

    def start(name, *options):
        command = [*image.entrypoint, *services[name].get("command", image.command), *options]
        given = {
            variable: re.sub(r"\$\{GRIDWRIGHT_API_KEYS\b.*\}", key, value)
            for variable, value in services[name]["environment"].items()
        }
        url = replaced(given["GRIDWRIGHT_REDIS_URL"], "//redis:6379", f"//127.0.0.1:{redis_port}")
        given |= {"GRIDWRIGHT_REDIS_URL": url, "GRIDWRIGHT_WORKERS": "2"}
        deployment.start(name, shlex.join(command), image.environment | given)

    def is_healthy(name):
        kind, program, *words = services[name]["healthcheck"]["test"]
        assert kind == "CMD"
        if name == "redis":
            words, shell = ["-p", redis_port, *words], os.environ
        else:
            words[-1] = replaced(words[-1], f":{image.port}/", f":{port}/")
            shell = image.environment | {"no_proxy": "localhost"}
        return subprocess.run([program, *words], env=shell, capture_output=True).returncode == 0

    with Deployment(tmp_path, port, {"Authorization": f"Bearer {key}"}) as deployment:
        redis = [*services["redis"]["command"], "--port", redis_port, "--bind", "127.0.0.1"]
        deployment.start("redis", shlex.join(redis), os.environ)
        eventually(lambda: is_healthy("redis"), what="Redis")
        start("api", "--port", port)
        deployment.wait_for("/healthz")
        assert not is_healthy("api"), "there is no worker yet"
        start("worker")
        deployment.wait_for("/readyz")
        assert is_healthy("api")
        client, worker = deployment.client, deployment.programs["worker"]
        uses.solve_a_real_grid(client, worker)
        uses.solve_every_problem(client)
        uses.export_in_every_format(client)
        uses.read_every_format(client, tmp_path)
        assert "compiling" not in worker.log.read_text(), "the image holds its kernels"


def test_the_lowest_versions(clone, tmp_path):
    environment = tmp_path / "environment"
    uv_install(environment, "--resolution", "lowest-direct", "-r", clone / "pyproject.toml", clone)
    versions, bounds = installed(environment), lower_bounds()
    untried = [name for name in bounds if Version(versions[name]) != Version(bounds[name])]
    assert {name: versions[name] for name in untried} == {}, "raise these bounds to what is tried"

    # This install alone compiles its own kernels, as a user's first start does.
    with service_from(environment, tmp_path / "embedded") as service:
        assert "compiling the placement solvers" in service.api.log.read_text()
        uses.use_every_method(service.client)
    with service_from(environment, tmp_path / "distributed", distributed=True) as service:
        uses.solve_a_real_grid(service.client, service.workers[0])
        uses.solve_every_problem(service.client)
        uses.export_in_every_format(service.client)
        uses.read_every_format(service.client, tmp_path)
        uses.run_a_power_flow(service.client)
