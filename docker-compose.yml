# Needs three secrets in .env; docs/deployment.md shows how to make them.
#   docker compose up --build --detach --scale worker=4

# Settings in .env reach the containers by name, so that a worker is given no secret of the API.
x-settings: &settings
  GSA_DATABASE_URL: "postgresql://gsa:${POSTGRES_PASSWORD:?set it in .env}@postgres:5432/gsa"
  GSA_BROKER_URL: "redis://:${REDIS_PASSWORD:?set it in .env}@redis:6379/0"
  GSA_FILES_ENDPOINT: "${GSA_FILES_ENDPOINT:-}"
  GSA_FILES_REGION: "${GSA_FILES_REGION:-}"
  GSA_FILES_ACCESS_KEY_ID: "${GSA_FILES_ACCESS_KEY_ID:-}"
  GSA_FILES_SECRET_ACCESS_KEY: "${GSA_FILES_SECRET_ACCESS_KEY:-}"
  GSA_FILES_URL: "${GSA_FILES_URL:-}"
  GSA_LEASE_SECONDS: "${GSA_LEASE_SECONDS:-}"
  GSA_LOG_LEVEL: "${GSA_LOG_LEVEL:-}"
  GSA_MAX_RUNS: "${GSA_MAX_RUNS:-}"
  GSA_MAX_QUEUED_RUNS: "${GSA_MAX_QUEUED_RUNS:-}"
  GSA_MAX_OUTPUT_VALUES: "${GSA_MAX_OUTPUT_VALUES:-}"
  GSA_MAX_BODY_BYTES: "${GSA_MAX_BODY_BYTES:-}"
  GSA_MAX_UPLOAD_BYTES: "${GSA_MAX_UPLOAD_BYTES:-}"
  GSA_MAX_BUNDLE_BYTES: "${GSA_MAX_BUNDLE_BYTES:-}"
  GSA_MAX_SHARED_BYTES: "${GSA_MAX_SHARED_BYTES:-}"
  GSA_MAX_CACHE_BYTES: "${GSA_MAX_CACHE_BYTES:-}"
  GSA_MAX_KEPT_BYTES: "${GSA_MAX_KEPT_BYTES:-}"
  GSA_MAX_REQUESTS_PER_SECOND: "${GSA_MAX_REQUESTS_PER_SECOND:-}"

x-gsa: &gsa
  build: .
  init: true
  restart: unless-stopped
  environment: *settings
  depends_on:
    migrate: {condition: service_completed_successfully}
    redis: {condition: service_healthy}

services:
  postgres:
    image: postgres:18
    command: [postgres, -c, max_connections=400, -c, max_wal_size=2GB]
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: gsa
      POSTGRES_DB: gsa
      POSTGRES_PASSWORD: "${POSTGRES_PASSWORD:?set it in .env}"
    volumes:
      - postgres-data:/var/lib/postgresql
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --port, "5432", --username, gsa]
      interval: 5s
      retries: 20

  redis:
    image: redis:7
    command: [redis-server, --save, "", --requirepass, "${REDIS_PASSWORD:?set it in .env}"]
    restart: unless-stopped
    environment:
      REDISCLI_AUTH: "${REDIS_PASSWORD:?set it in .env}"
    healthcheck:
      test: [CMD-SHELL, "redis-cli -p 6379 ping | grep -q PONG"]
      interval: 5s
      retries: 20

  migrate:
    <<: *gsa
    command: [gsa, migrate]
    restart: "no"
    depends_on:
      postgres: {condition: service_healthy}

  api:
    <<: *gsa
    command: [gsa, serve, --host, 0.0.0.0, --port, "8000", --workers, "0"]
    environment:
      <<: *settings
      GSA_ADMIN_TOKEN: "${GSA_ADMIN_TOKEN:?set it in .env}"
      GSA_SMTP_URL: "${GSA_SMTP_URL:-}"
      GSA_MAIL_FROM: "${GSA_MAIL_FROM:-}"
      GSA_PUBLIC_URL: "${GSA_PUBLIC_URL:-}"
      GSA_WEBHOOK_HOSTS: "${GSA_WEBHOOK_HOSTS:-}"
      GSA_MONITORING_TEAM: "${GSA_MONITORING_TEAM:-}"
      FORWARDED_ALLOW_IPS: "${FORWARDED_ALLOW_IPS:-127.0.0.1}"
    ports:
      - "127.0.0.1:8000:8000"
    healthcheck:
      test: [CMD, python, -c, "import httpx; httpx.get('http://127.0.0.1:8000/readyz', trust_env=False).raise_for_status()"]
      interval: 10s
      start_period: 20s

  worker:
    <<: *gsa
    command: [gsa, worker, --workers, "${GSA_SLOTS:-2}"]
    environment:
      <<: *settings
      GSA_WORK_DIR: /tmp/gsa
      GSA_SHUTDOWN_SECONDS: "${GSA_SHUTDOWN_SECONDS:-50}"
      GSA_KILL_SECONDS: "${GSA_KILL_SECONDS:-}"
      GSA_RETRY_SECONDS: "${GSA_RETRY_SECONDS:-}"
      GSA_ALLOCATION_SECONDS: "${GSA_ALLOCATION_SECONDS:-}"
      GSA_SLURM_DIR: "${GSA_SLURM_DIR:-}"
      GSA_SLURM_POLL_SECONDS: "${GSA_SLURM_POLL_SECONDS:-}"
      GSA_CONFINE: "${GSA_CONFINE:-}"
      GSA_CONFINE_PATHS: "${GSA_CONFINE_PATHS:-}"
      GSA_CONFINE_VARIABLES: "${GSA_CONFINE_VARIABLES:-}"
      GSA_CONFINE_NETWORK: "${GSA_CONFINE_NETWORK:-}"
    stop_grace_period: "${GSA_STOP_GRACE_PERIOD:-1m}"
    healthcheck:
      test: [CMD-SHELL, "find /tmp/gsa -maxdepth 2 -name alive -mmin -1 | grep -q ."]
      interval: 15s
      start_period: 20s

volumes:
  postgres-data:
