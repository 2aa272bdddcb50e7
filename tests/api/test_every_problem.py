"""What the registry promises for each problem, as Swagger UI's examples show it."""

import pytest

from gridwright.registry import FAMILIES
from tests.grid.readers.support import SAMPLES

each_problem = pytest.mark.parametrize("problem", FAMILIES)


@pytest.fixture(scope="module")
def example(service):
    paths = service.client.get("/openapi.json").json()["paths"]
    return lambda path: paths[path]["post"]["requestBody"]["content"]["application/json"]["example"]


@each_problem
def test_the_example_plan_is_valid(service, example, problem):
    path = f"/v1/{problem}/verify"
    verdict = service.client.post(path, json=example(path)).json()
    assert (verdict["valid"], verdict["violations"]) == (True, [])


@each_problem
def test_the_example_is_proved_and_its_plan_goes_back_in_unchanged(service, example, problem):
    client, body = service.client, example(f"/v1/{problem}/solve")
    job = service.wait(client.post(f"/v1/{problem}/solve", json=body).json()["id"])
    result = job["result"]
    assert (result["status"], result["settled"]) == ("optimal", True)

    checked = {"instance": body["instance"], "solution": result["solution"]}
    verdict = client.post(f"/v1/{problem}/verify", json=checked).json()
    assert (verdict["valid"], verdict["objective"]) == (True, pytest.approx(result["objective"]))

    warm = body | {"start": result["solution"], "method": "heuristic"}
    again = client.post(f"/v1/{problem}/solve", json=warm).json()["result"]
    assert again["objective"] == pytest.approx(result["objective"])
    for form in ("csv", "svg", "html"):
        assert client.get(f"/v1/jobs/{job['id']}/export?format={form}").status_code == 200


@pytest.mark.parametrize(("problem", "name"), [("network", "sites.csv"), ("schedule", "tasks.csv")])
def test_a_table_is_read_into_an_instance_that_solves(service, problem, name):
    files = {"file": (name, (SAMPLES / name).read_bytes())}
    instance = service.client.post(f"/v1/{problem}/read", files=files).json()["instance"]
    job = service.client.post(f"/v1/{problem}/solve", json={"instance": instance}).json()
    assert service.wait(job["id"])["result"]["status"] == "optimal"
