"""A job's event stream, as a browser's own `EventSource` reads it."""

FOLLOW = """path => new Promise(resolve => {
  const source = new EventSource(path), states = [];
  source.onmessage = event => states.push(JSON.parse(event.data).state) > 1 && resolve(states);
  source.onerror = () => source.readyState === EventSource.CLOSED && resolve(states);
})"""


def test_a_browser_gets_an_ended_jobs_event_once_and_stops_reconnecting(tab, service):
    job = service.client.post("/v1/placement/solve", json={"instance": {"grid": "ieee14"}}).json()
    tab.goto(service.url)
    assert tab.evaluate(FOLLOW, f"/v1/jobs/{job['id']}/events") == ["finished"]
