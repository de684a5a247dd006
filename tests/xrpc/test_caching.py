def test_only_an_answer_to_a_credential_is_marked_private(server, user):
    assert user.get("com.atproto.server.getSession").headers["cache-control"] == "private"
    assert "cache-control" not in server.get("com.atproto.server.describeServer").headers
