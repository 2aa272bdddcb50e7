# GRIDWRIGHT_API_KEYS=your-key docker compose up --build --scale worker=2

x-gridwright: &gridwright
  build: .
  init: true
  restart: unless-stopped
  depends_on:
    redis:
      condition: service_healthy

services:
  api:
    <<: *gridwright
    environment:
      GRIDWRIGHT_REDIS_URL: redis://redis:6379/0
      GRIDWRIGHT_API_KEYS: ${GRIDWRIGHT_API_KEYS:?set it to one or more keys, separated by commas}
    ports:
      - ${GRIDWRIGHT_PUBLISH:-127.0.0.1:8000}:8000
    healthcheck:
      test: [CMD, python, -c, "import urllib.request as r; r.urlopen('http://localhost:8000/readyz')"]
      interval: 10s
      start_period: 5m

  worker:
    <<: *gridwright
    command: [worker]
    environment:
      GRIDWRIGHT_REDIS_URL: redis://redis:6379/0

  redis:
    image: redis:7
    # Every write is on disk before it is acknowledged, and nothing is ever evicted.
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 5s

volumes:
  redis:
