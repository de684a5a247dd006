import logging
import time

import psutil
from quart import Blueprint, Response, request

from pds import __version__
from pds.app import App
from pds.auth.caller import PUBLIC
from pds.auth.wiring import admin_password
from pds.firehose.wiring import firehose
from pds.monitoring.metrics import Metrics, expecting_postgres

logger = logging.getLogger(__name__)


def install(app: App) -> None:
    version = app.env.text("PDS_VERSION", __version__)
    metrics = _metrics(app)
    app.services.append(metrics.keep_reporting)
    app.xrpc.observers.append(metrics.observe)
    if logger.isEnabledFor(logging.DEBUG):
        app.xrpc.observers.append(_log_call)

    @app.xrpc.query("_health", auth=PUBLIC)
    async def health() -> dict[str, str]:
        with expecting_postgres():
            await app.log.head()
        return {"version": version}

    routes = Blueprint("monitoring", __name__)

    @routes.get("/metrics")
    async def expose_metrics() -> Response:
        scheme, _, token = request.headers.get("authorization", "").partition(" ")
        if scheme.lower() != "basic" or not admin_password(app).matches(token):
            challenge = {"www-authenticate": 'Basic realm="pds"'}
            return Response("Sign in as admin.\n", 401, challenge, "text/plain")
        return Response(await metrics.exposition(), content_type="text/plain; version=0.0.4")

    app.site.register_blueprint(routes)


def _metrics(app: App) -> Metrics:
    metrics, process = Metrics(app.database), psutil.Process()
    add = metrics.add_gauge
    add("pds_cpu_seconds", "CPU time used.", time.process_time)
    add("pds_memory_bytes", "Resident memory.", lambda: process.memory_info().rss)
    add("pds_calls_in_flight", "XRPC calls under way.", lambda: app.xrpc.calls_in_flight)
    add("pds_firehose_subscribers", "Connected subscribers.", lambda: firehose(app).subscribers)
    add("pds_reactor_leader", "Whether it runs the reactors.", lambda: int(app.reactors.leading))
    add("pds_reactor_jobs_failing", "Jobs that wait for a retry.", app.reactors.failing_jobs)
    return metrics


def _log_call(method: str, status: int, seconds: float) -> None:
    fields = {"method": method, "status": status, "ms": round(seconds * 1000, 1)}
    logger.debug("%s %d", method, status, extra={"fields": fields})
