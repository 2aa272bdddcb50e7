"""The commands that run or describe the service. Each imports only what it needs."""

import json
import logging
import multiprocessing
from argparse import Namespace
from concurrent.futures import ProcessPoolExecutor

from gridwright.settings import available_cores, load_settings


def serve(arguments: Namespace) -> int:
    from gridwright.api.server import serve

    serve(load_settings(), arguments.host, arguments.port)
    return 0


def worker(_: Namespace) -> int:
    from gridwright_workers.worker import work

    return work(load_settings())


def compile_kernels(_: Namespace) -> int:
    from gridwright.registry import FAMILIES
    from gridwright.warming import warm

    context = multiprocessing.get_context("spawn")
    with ProcessPoolExecutor(available_cores(), context, log_plainly) as pool:
        list(pool.map(warm, FAMILIES))
    return 0


def openapi(_: Namespace) -> int:
    from gridwright.api.app import describe_api

    print(json.dumps(describe_api(), indent=1))
    return 0


def log_plainly() -> None:
    logging.basicConfig(format="%(message)s")
    logging.getLogger("gridwright").setLevel(logging.INFO)
