# INPUT=/path/to/my-parts POSTGRES_PASSWORD=... docker compose up
services:
  sparewise:
    build: { context: .., dockerfile: deploy/Dockerfile }
    init: true
    restart: unless-stopped
    stop_grace_period: 1m
    environment:
      SPAREWISE_POSTGRES_URL: postgresql://planner@postgres/sparewise
      PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
      SPAREWISE_WEBHOOK_URL: ${SPAREWISE_WEBHOOK_URL:-}
    volumes:
      - ${INPUT:?set INPUT to the input folder}:/input:ro
      - results:/results
    depends_on:
      postgres: { condition: service_healthy }
  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: planner
      POSTGRES_DB: sparewise
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    ports: ["127.0.0.1:5432:5432"]
    volumes:
      - tables:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --username, planner, --dbname, sparewise]
      interval: 5s
volumes:
  results:
  tables:
