import json
import os
import socket

import pytest
from hypothesis import given
from hypothesis import strategies as st

from mbwmodel.app.server import Server
from mbwsignal import Study
from tests.mbwmodel.app.serving import Client, in_thread

REJECT = {"test_id": "A_1", "revision": {}, "decision": {"action": "reject"}}


@pytest.fixture(scope="module")
def shared(study, tmp_path_factory):
    with in_thread(tmp_path_factory.mktemp("home"), study) as server:
        yield server


@pytest.fixture(scope="module")
def client(shared):
    return Client(shared.address)


def test_it_listens_on_the_loopback_address_with_a_new_token_each_time(shared, client, tmp_path):
    other = Server(home=tmp_path)
    with other._socket as listening:
        assert (listening.family, listening.getsockname()[0]) == (socket.AF_INET, "127.0.0.1")
    token = Client(other.address).query["token"]
    assert len(token) >= 32 and client.send("/", token=token)[0] == 403
    assert client.send("/")[0] == 200


@pytest.mark.parametrize("token", [None, "", "wrong", "é"])
def test_no_route_answers_without_the_token(shared, client, study, token):
    paths = shared._uvicorn.config.app._site.openapi()["paths"]
    assert {"/", "/api/decide", "/api/file", "/api/quit"} <= set(paths)
    for path, methods in paths.items():
        for method in methods:
            assert client.send(path, REJECT if method == "post" else None, token=token)[0] == 403
    with Study(study) as stored:
        assert stored.decisions() == []


@pytest.mark.parametrize(
    "header",
    [
        "Host: elsewhere.invalid:{port}",
        "Host: 127.0.0.1.elsewhere.invalid:{port}",
        "Host: 127.0.0.1:1",
        "Origin: http://elsewhere.invalid",
        "Origin: http://127.0.0.1:1",
        "Origin: https://127.0.0.1:{port}",
        "Origin: null",
    ],
)
def test_another_host_or_origin_is_refused_even_with_the_token(client, header):
    headers = dict([header.format(port=client.port).split(": ")])
    assert client.send("/", headers=headers)[0] == 403
    assert client.send("/api/decide", REJECT, headers)[0] == 403
    assert client.send("/api/task", headers={"Origin": f"http://127.0.0.1:{client.port}"})[0] == 200


def test_no_file_outside_the_study_is_served(server, own_study, tmp_path):
    client, outside = Client(server.address), tmp_path / "results.csv"
    outside.write_text("not for the page", encoding="utf-8")
    assert client.send("/api/file", name="results.csv")[1].startswith(b"test_id,")
    for name in ("../results.csv", "..\\results.csv", outside, "%2e%2e/results.csv", "study.h5"):
        assert client.send("/api/file", name=name)[0] == 404
    for path in ("/../results.csv", "/api/file/../../results.csv", "/results.csv", "/docs"):
        assert client.send(path)[0] == 404
    for key in (tmp_path, "..", ""):
        assert client.send("/api/file", name="results.csv", study=key)[0] == 400
    if os.name != "nt":  # There, making a link takes a privilege.
        (own_study / "visits.csv").unlink()
        (own_study / "visits.csv").symlink_to(outside)
        assert client.send("/api/file", name="visits.csv")[0] == 404
        (own_study / "table1.csv").symlink_to(outside)
        assert b"not for the page" not in client.send("/")[1]


@given(name=st.text(), test_id=st.text())
def test_any_other_name_gets_a_plain_refusal(client, name, test_id):
    assert client.send("/api/file", name=name)[0] == 404
    assert client.send("/api/test", test_id=f"x{test_id}")[0] == 400


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"[" * 20_000, "pars"),
        (b"{", "JSON"),
        (REJECT | {"decision": {"action": "delete"}}, "accept"),
        (REJECT | {"decision": {"action": "cut"}}, "last_breath"),
        (REJECT | {"decision": {"pre_ml": -1}}, "pre_ml"),
        (REJECT | {"test_id": "nobody"}, "has no test"),
    ],
    ids=["nested", "torn", "action", "cut", "negative", "test"],
)
def test_a_bad_decision_is_explained_and_not_stored(client, study, body, words):
    status, content = client.send("/api/decide", body)
    assert status == 400 and words in json.loads(content)["detail"]
    with Study(study) as stored:
        assert stored.decisions() == []


def test_a_large_request_is_refused_before_it_is_read(client):
    assert client.send("/api/decide", b"", {"Content-Length": "100001"})[0] == 413
