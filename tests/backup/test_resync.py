from datetime import UTC, datetime, timedelta

from pds.backup.format import Mark
from pds.backup.resync import last_possible_seq
from tests.support.client import User
from tests.support.mirror import Mirror, export

NOW = datetime(2027, 1, 1, tzinfo=UTC)


def test_a_database_rolled_back_by_other_means_federates_again(start_server, postgres):
    lost = start_server()
    user = lost.sign_up()
    user.create({"text": "kept"})
    lost.stop()
    snapshot = postgres.create_database(lost.database_url)
    lost.start()
    for _ in range(5):
        user.create({"text": "lost"})
    consumer = Mirror(lost)
    consumer.catch_up()

    consumer.server = rolled_back = start_server(database_url=snapshot)
    assert "Signed 1 repositories again" in rolled_back.cli("resync").output
    consumer.catch_up()
    User(rolled_back, user.session).create({"text": "new"})
    consumer.catch_up()
    assert consumer.repos[user.did] == export(rolled_back, user.did)
    assert len(consumer.repos[user.did].records) == 2
    assert rolled_back.verify() == []


def test_seq_goes_above_the_one_given_and_never_back(server, user):
    above = 2**52
    for arguments in (["--above", above], ["--above", 5]):
        consumer = Mirror(server)
        assert server.cli("resync", *arguments).exit_code == 0
        user.create()
        consumer.catch_up()
        assert consumer.cursor > above
        above = consumer.cursor


def test_a_seq_that_clients_could_not_hold_is_refused(server):
    assert server.cli("resync", "--above", 2**53).exit_code == 2


def test_the_bound_allows_for_a_million_events_a_second():
    for position in (10, 2**52):
        head = Mark(position, NOW - timedelta(days=1))
        assert last_possible_seq(head, NOW) >= position + 86_400 * 10**6
    assert last_possible_seq(Mark(10, NOW), NOW.replace(year=2250)) < 2**53
