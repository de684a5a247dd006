import json
import logging

import psycopg
from prometheus_client.parser import text_string_to_metric_families

from pds.monitoring.logs import _Json
from projections.process_metrics import fresh_reports, leave_report
from tests.support.client import refusal


def scrape(server):
    response = server.http.get("/metrics", headers=server.admin.headers)
    families = text_string_to_metric_families(response.text)
    return [sample for family in families for sample in family.samples]


def total(samples, name, **labels):
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


def test_metrics_are_for_the_administrator_alone(server, user):
    for headers in ({}, user.headers, server.with_basic("admin", "wrong").headers):
        assert server.http.get("/metrics", headers=headers).status_code == 401


def test_metrics_count_the_calls_of_every_process(server, user):
    user.create()
    calls = {"method": "com.atproto.repo.createRecord", "status": "200"}
    samples = scrape(server)
    assert total(samples, "pds_xrpc_calls_total", **calls) == 1
    assert total(samples, "pds_log_position") == server.run(server.app.log.head)

    (report,) = server.run(fresh_reports, server.app.database).values()
    server.run(leave_report, server.app.database, "other-node:1", report)
    assert total(scrape(server), "pds_xrpc_calls_total", **calls) == 2


def test_health_and_metrics_reflect_postgres(start_server, postgres):
    server = start_server()
    assert "version" in server.query("_health")
    postgres.drop_database(server.database_url)
    assert refusal(server.get("_health"))[0] == 503
    assert [s.value for s in scrape(server) if s.name == "pds_database_up"] == [0]


def test_a_postgres_that_hangs_counts_as_down(server, monkeypatch):
    with monkeypatch.context() as patch, psycopg.connect(server.database_url) as connection:
        patch.setattr("pds.monitoring.metrics._PATIENCE_SECONDS", 0.1)
        connection.execute("LOCK TABLE events")
        assert refusal(server.get("_health"))[0] == 503
        assert [s.value for s in scrape(server) if s.name == "pds_database_up"] == [0]
    assert total(scrape(server), "pds_database_up") == 1


def test_a_log_entry_is_one_line_of_json_whatever_it_quotes():
    record = logging.LogRecord("pds", logging.INFO, "", 0, "hello %s", ("a\nb\x1b\ud800",), None)
    line = _Json().format(record)
    assert "\n" not in line
    assert json.loads(line)["message"] == "hello a\\u000ab\\u001b\\ud800"


def test_a_traceback_is_text_whatever_its_error_quotes():
    failure = (ValueError, ValueError("a\x1b\ud800"), None)
    record = logging.LogRecord("pds", logging.ERROR, "", 0, "failed", (), failure)
    assert json.loads(_Json().format(record))["traceback"] == "ValueError: a\\u001b\\ud800"
