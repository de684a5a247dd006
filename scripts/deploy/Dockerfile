# From the project's root: docker build -f scripts/deploy/Dockerfile -t pds .
FROM python:3.11-slim-bookworm

WORKDIR /src
COPY requirements.txt ./
RUN pip install --no-cache-dir -r requirements.txt
COPY pyproject.toml README.md ./
COPY eventstore eventstore
COPY schema schema
COPY projections projections
COPY pds pds
RUN pip install --no-cache-dir --no-deps . \
    && useradd --system --uid 2583 --user-group --home-dir /var/lib/pds pds \
    && install -d -o pds -g pds -m 700 /var/lib/pds

USER pds
WORKDIR /var/lib/pds
VOLUME /var/lib/pds
ENV PDS_BIND_ADDRESS=0.0.0.0
EXPOSE 3000
HEALTHCHECK --start-period=60s \
    CMD ["python", "-c", "import urllib.request as r; r.urlopen('http://127.0.0.1:3000/xrpc/_health', timeout=10)"]
ENTRYPOINT ["pds"]
CMD ["serve"]
