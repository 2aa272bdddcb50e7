"""`python -m benchmarks.parts`: one study on one Celery worker, and on two.

Each worker has one slot. The baseline is the same study from Python, which needs no store.
"""

import argparse
import signal
import time
from functools import partial
from statistics import median
from tempfile import TemporaryDirectory

import gridwright
from benchmarks.tables import duration, table
from tests.support.service import Service, eventually

INSTANCE = {"grid": "feeder33", "k": 2}
REQUEST = {"method": "exact", "time_limit_s": 600}
Measured = tuple[float, float]
"""The seconds, and the objective."""


def on_service(service: Service) -> Measured:
    """Time a job from its request to its whole answer."""
    began = time.perf_counter()
    posted = service.client.post("/v1/resilience/solve", json={"instance": INSTANCE} | REQUEST)
    result = service.wait(posted.json()["id"])["result"]
    assert result["settled"], result["status"]
    return time.perf_counter() - began, result["objective"]


def in_python(cores: int) -> Measured:
    result = gridwright.solve("resilience", INSTANCE, cores=cores, **REQUEST)
    assert result.settled, result.status
    return result.seconds, result.objective


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=3)
    runs = range(parser.parse_args().runs)
    with (
        TemporaryDirectory() as folder,
        Service(folder, distributed=True, worker_count=2, workers=1) as service,
    ):
        announced = partial(service.redis.client.zcard, "gridwright:workers")
        eventually(lambda: announced() == 2, 500, "both workers")
        two = [on_service(service) for _ in runs]
        service.workers[1].stop(signal.SIGTERM)
        found = {"Celery workers": ([on_service(service) for _ in runs], two)}
    found["Python, `cores`"] = [in_python(1) for _ in runs], [in_python(2) for _ in runs]
    objectives = {round(value, 9) for pair in found.values() for each in pair for _, value in each}
    assert len(objectives) == 1, objectives
    rows = []
    for name, pair in found.items():
        times = [sorted(seconds for seconds, _ in each) for each in pair]
        cells = [f"{duration(median(t))} ({t[0]:.3g} to {t[-1]:.3g})" for t in times]
        rows.append([name, *cells, f"{median(times[0]) / median(times[1]):.2f}"])
    print(table(["Slots", "One", "Two", "Speed-up"], rows))


if __name__ == "__main__":
    main()
