# A whole fleet on one machine; see docs/install.md. No secret has a default.
# This is for trying it out: nothing uses TLS, Redis has no password, and nodes share the owner's database role.
name: gqlforge

x-gqlforge: &gqlforge
  build: .
  init: true
  restart: unless-stopped
  stop_grace_period: 40s

x-database: &database
  GQLFORGE_DATABASE_URL: postgres://gqlforge:${POSTGRES_PASSWORD:?Set it in .env, as docs/install.md shows}@postgres/gqlforge

x-queue: &queue
  GQLFORGE_REDIS_URL: redis://redis

x-node: &node
  <<: *gqlforge
  command: [node, --host, 0.0.0.0, --port, "8000"]
  environment: *database
  # The variables that configs read as {{.env.NAME}}.
  env_file:
    - path: nodes.env
      required: false
  depends_on: &migrated
    control-plane:
      condition: service_healthy

services:
  postgres:
    image: postgres:18
    restart: unless-stopped
    environment:
      POSTGRES_USER: gqlforge
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?Set it in .env, as docs/install.md shows}
    volumes:
      - postgres:/var/lib/postgresql
    healthcheck:
      # Over TCP, because the server that runs during first-time setup listens only on a socket.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, gqlforge]
      interval: 2s
      start_period: 60s

  redis:
    image: redis:7
    restart: unless-stopped
    # Postgres holds every job, so Redis need keep nothing.
    command: [redis-server, --maxmemory-policy, noeviction, --save, ""]
    healthcheck:
      test: [CMD, redis-cli, ping]
      interval: 2s

  control-plane:
    <<: *gqlforge
    command: [control-plane, --host, 0.0.0.0, --no-worker]
    environment:
      <<: [*database, *queue]
      GQLFORGE_ADMIN_TOKEN: ${GQLFORGE_TOKEN:?Set it in .env, as docs/install.md shows}
    ports:
      - 127.0.0.1:8700:8700
    depends_on:
      postgres:
        condition: service_healthy
      redis:
        condition: service_healthy
    healthcheck:
      test: [CMD, node, -e, "fetch('http://127.0.0.1:8700/status').then((r) => process.exit(r.ok ? 0 : 1))"]
      interval: 5s
      start_period: 60s

  worker:
    <<: *gqlforge
    command: [worker]
    environment:
      <<: [*database, *queue]
    depends_on: *migrated

  node-1:
    <<: *node
    ports:
      - 127.0.0.1:8001:8000
    volumes:
      - node-1:/data

  node-2:
    <<: *node
    ports:
      - 127.0.0.1:8002:8000
    volumes:
      - node-2:/data

volumes:
  postgres:
  node-1:
  node-2:
