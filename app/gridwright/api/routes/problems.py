"""`solve` and `verify` for each problem in the registry, and the list of problems."""

from functools import cache
from typing import Any, Literal

from fastapi import APIRouter, Response
from pydantic import create_model

from gridwright.api.access import Owner, Service
from gridwright.api.bodies import BODY_ERRORS, Body, json_body
from gridwright.api.client import Client
from gridwright.api.errors import documented
from gridwright.api.headers import IdempotencyKey, RespondAsync
from gridwright.api.job_json import job_model, job_response, json_response
from gridwright.core.family import Family
from gridwright.core.result import Verdict
from gridwright.core.schema import Schema
from gridwright.dispatch import solve_model, verify_model
from gridwright.jobs.gate import Caller
from gridwright.registry import FAMILIES

router = APIRouter(prefix="/v1")

SOLVING = """
A heuristic runs inline and answers 200. An exact method is queued and answers 202 with the job's
`Location`. `auto` runs the heuristic, and queues `exact` unless that has proved the answer.
"""


class MethodInfo(Schema):
    name: str
    kind: Literal["heuristic", "exact"]
    summary: str
    options: list[str]
    """The instance fields that the method honours."""
    literature: bool
    """A paper's own method, kept for comparison."""
    max_size: int
    """The largest instance, in the problem's `size_unit`."""


class ProblemInfo(Schema):
    name: str
    summary: str
    size_unit: str
    example: dict[str, Any]
    instance_schema: dict[str, Any]
    methods: list[MethodInfo]


class ProblemList(Schema):
    problems: list[ProblemInfo]


@router.get("/problems", tags=["service"], responses=documented())
def list_problems(service: Service, _: Owner) -> ProblemList:
    """The problems, their methods, and the options that each method supports."""
    sizes = service.settings.max_size
    return ProblemList(problems=[_describe(family, sizes) for family in FAMILIES.values()])


@cache
def _instance_schema(problem: str) -> dict[str, Any]:
    schema: dict[str, Any] = FAMILIES[problem].instance.model_json_schema()
    return schema


def _describe(family: Family[Any, Any], sizes: dict[str, int]) -> ProblemInfo:
    methods = [
        MethodInfo(
            name=method.name,
            kind=method.kind,
            summary=method.summary,
            options=family.options_of(method),
            literature=method.literature,
            max_size=sizes.get(f"{family.name}.{method.name}", method.max_size),
        )
        for method in family.methods
    ]
    return ProblemInfo(
        name=family.name,
        summary=family.summary,
        size_unit=family.size_unit,
        example=family.examples[0],
        instance_schema=_instance_schema(family.name),
        methods=methods,
    )


def _add_routes(family: Family[Any, Any]) -> None:
    name, example = family.name, {"instance": family.examples[0]}
    job = job_model(name)
    generic: Any = Verdict
    base = generic[family.analysis]
    verdict = create_model(f"{name.title()}Verdict", __base__=base, __doc__=Verdict.__doc__)

    @router.post(
        f"/{name}/solve",
        name=f"solve_{name}",
        tags=[name],
        description=f"{family.summary}\n{SOLVING}",
        response_model=job,
        response_description="The ended job.",
        responses={202: {"model": job, "description": "Queued."}, **documented(*BODY_ERRORS)},
        openapi_extra=json_body(solve_model(name), example | {"method": "auto"}),
    )
    async def solve(
        service: Service,
        client: Client,
        body: Body,
        queue: RespondAsync,
        idempotency_key: IdempotencyKey = None,
    ) -> Response:
        def submit(caller: Caller) -> Response:
            key = idempotency_key or None
            job_id, done = service.submit(caller, name, body, key=key, queue=queue)
            found = service.job_with_solution(caller.owner, job_id)
            response = job_response(*found, 200 if done else 202)
            response.headers["Location"] = f"/v1/jobs/{job_id}"
            return response

        return await client.run(submit)

    @router.post(
        f"/{name}/verify",
        name=f"verify_{name}",
        tags=[name],
        description="Check anyone's plan against the problem's definition.",
        response_model=verdict,
        responses=documented(*BODY_ERRORS),
        openapi_extra=json_body(verify_model(name), example | {"solution": family.example_plan}),
    )
    async def verify(service: Service, client: Client, body: Body) -> Response:
        return json_response(await client.run(service.verify, name, body))


for _family in FAMILIES.values():
    _add_routes(_family)
