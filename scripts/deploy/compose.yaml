# The server with its embedded Postgres, behind Caddy. From this folder:
#   export PDS_HOSTNAME=pds.example.com
#   docker compose run --rm pds init "$PDS_HOSTNAME"
#   docker compose up -d
name: pds

services:
  pds:
    build:
      context: ../..
      dockerfile: scripts/deploy/Dockerfile
    restart: unless-stopped
    init: true
    stop_grace_period: 90s
    shm_size: 256m
    environment:
      # Caddy's address on the compose network. The server's port is not published.
      PDS_TRUSTED_PROXIES: private
    volumes:
      - pds:/var/lib/pds

  caddy:
    image: caddy:2
    restart: unless-stopped
    depends_on:
      - pds
    environment:
      PDS_HOSTNAME: ${PDS_HOSTNAME:?set PDS_HOSTNAME to the server's public name}
      PDS_UPSTREAM: pds:3000
    ports:
      - "80:80"
      - "443:443"
    volumes:
      - ./Caddyfile:/etc/caddy/Caddyfile:ro
      - caddy:/data

volumes:
  pds:
  caddy:
