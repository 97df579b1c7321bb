"""Every recipient gets each event's latest state, whatever the others do."""

import base64
import itertools
import socket
from email import message_from_bytes
from pathlib import Path

import apprise
import pytest
from aiosmtpd.controller import Controller
from feeds import quake
from hypothesis import given
from hypothesis import strategies as st
from simulation import INTERVAL, World

from quakegrid.watch.delivery.recipients import fitted, recipients_of

TWILIO = f"twilio://AC{'a' * 32}:{'b' * 32}@15551234567"
# The alphabet of which an SMS holds 160 (GSM 03.38), as far as it is ASCII.
GSM = set("\r\n !\"#$%&'()*+,-./:;<=>?@_0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz")


class Mailbox:
    def __init__(self):
        self.subjects = {}

    async def handle_RCPT(self, server, session, envelope, address, options):
        if address.startswith("left@"):
            return "550 No such user"
        envelope.rcpt_tos.append(address)
        return "250 OK"

    async def handle_DATA(self, server, session, envelope):
        for address in envelope.rcpt_tos:
            subject = message_from_bytes(envelope.content)["Subject"]
            self.subjects.setdefault(address.partition("@")[0], []).append(subject)
        return "250 OK"


@pytest.fixture
def mail():
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    box = Mailbox()
    box.address = f"mailto://127.0.0.1:{port}?from=watch@example.org"
    controller = Controller(box, hostname="127.0.0.1", port=port)
    controller.start()
    yield box
    controller.stop()


@pytest.fixture
def world(tmp_path, monkeypatch):
    return World(tmp_path, monkeypatch)


@pytest.mark.parametrize(
    "targets",
    [
        "to=duty@example.org,left@example.org",
        "to=left@example.org&cc=duty@example.org",
        "to=duty@example.org&bcc=left@example.org",
    ],
)
def test_one_bad_target_of_an_address_holds_up_no_other(poll, mail, targets):
    options = f"--notify {mail.address}&{targets}"
    poll(quake("a", 5.2), options=options)
    assert poll(options=options) == ["An address of quakegrid is failing"]
    poll(options=options)
    poll(quake("a", 7), options=options)
    expected = ["YELLOW alert: M5.2, A", "An address of quakegrid is failing", "RED alert: M7.0, A"]
    assert mail.subjects == {"duty": expected}
    board = Path("w/index.html").read_text()
    assert "of 2) has not taken its messages" in board
    assert "example.org" not in board + poll.log + Path("w/.watch.json").read_text()

    poll(options=f"--notify {mail.address}&to=duty@example.org")
    assert mail.subjects == {"duty": expected}
    assert "has not taken" not in Path("w/index.html").read_text()


@pytest.mark.parametrize(
    ("address", "count"),
    [
        (f"{TWILIO}/15551230001/15551230002", 2),
        ("tgram://123456789:abcdefg_hijklmnop/123/456/789", 3),
        ("slack://xoxb-1234-1234-abc124/#one/#two", 2),
        ("ntfy://127.0.0.1/one/two", 2),
        ("mailto://user:secret@127.0.0.1?from=a@example.org", 1),
        ("json://127.0.0.1/a?:to=1 json://127.0.0.1/a?:to=2", 2),
    ],
)
def test_an_address_is_split_into_its_targets(address, count):
    """Nothing is sent."""
    recipients = recipients_of([address], salt="")
    assert [len(recipient.service) for recipient in recipients] == [1] * count
    assert len({recipient.service.url() for recipient in recipients}) == count


def test_a_refused_message_blocks_no_other_and_a_superseded_one_is_dropped(poll, server):
    server.refuses = lambda message: "Event a." in message["message"]
    assert poll(quake("a", 5.2)) == []
    other = quake("b", 7, 29, 40.9)
    assert poll(quake("a", 5.2), other) == ["RED alert: M7.0, B"]
    server.refuses = lambda message: False
    assert poll(quake("a", 7), other) == ["RED alert: M7.0, A"]
    assert poll() == []


def test_a_failed_message_is_tried_again_and_a_new_address_gets_no_backlog(poll, server):
    server.hook_status = 500
    assert poll(quake("a", 7)) == []
    server.hook_status = 200
    assert poll(options=f"--notify {server.hook}/new") == ["RED alert: M7.0, A"]
    assert poll(options=f"--notify {server.hook}/new") == []


def test_a_service_with_a_limit_that_apprise_does_not_know_gets_a_short_text(poll, server):
    server.refuses = lambda message: len(message["title"] + message["message"]) > 160
    titles = [poll(quake("a", 7), options="--interval 0.05") for _ in range(4)]
    assert list(itertools.chain(*titles)) == ["RED alert: M7.0, A"]


def test_tries_back_off_and_end_after_a_day(world):
    world.phones[1].mood = "refuses"
    world.agency.add("a", 7.5)
    world.turn(30 * 60)
    times = [time for title, time in world.phones[1].tries]
    waits = [round((later - earlier) / INTERVAL) for earlier, later in itertools.pairwise(times)]
    assert waits == [1, 1, 2, 4, 8, 16, 32, 64, *[120] * 11]
    assert world.watcher.state.outbox == []
    assert world.phones[0].notices == ["Address 2 does not take its messages."]
    assert world.watcher.status()["failing_addresses"] == ["Address 2"]


def test_the_gravest_of_a_backlog_goes_first(world):
    world.phones[1].mood = "refuses"
    for number, magnitude in enumerate((5.6, 7.5, 6.6)):
        world.agency.add(f"q{number}", magnitude, 10 * number)
        world.turn(3)
    world.phones[1].mood = "takes"
    world.agency.add("new", 5.6, 50)
    world.turn()
    alerts = [message.alert for message in world.phones[1].inbox if message.id != "new"]
    assert alerts == ["red", "orange", "yellow"]


def test_a_service_that_hangs_holds_up_no_other(world):
    world.turn()
    world.agency.add("a", 7.5)
    world.watcher.start_turn()
    while not world.watcher.state.outbox:
        world.run_errand()
        world.watcher.step()
    world.errands.held.pop(0)  # The first phone's errand never ends.
    world.agency.add("b", 7.5, 50)
    world.watcher.start_turn()
    for _ in range(20):
        world.run_errand()
        world.watcher.step()
    assert [[message.id for message in phone.inbox] for phone in world.phones] == [[], ["a", "b"], ["a", "b"]]


def test_an_sms_has_the_gravest_facts_and_a_searchable_id(poll, server, monkeypatch):
    """The webhook stands in for a service of 160 characters with no title."""
    webhook = type(apprise.Apprise.instantiate(server.hook))
    monkeypatch.setattr(webhook, "body_maxlen", 160)
    monkeypatch.setattr(webhook, "title_maxlen", 0)
    texts = []
    server.on_message = lambda: texts.append(server.messages[-1]["message"])
    poll(quake("20261224_01", 7, place="12 km NE of Şanlıurfa, Türkiye, which is a long way from here"))
    (text,) = texts
    assert len(text) <= 160
    assert set(text) <= GSM
    assert text.startswith("RED alert: M7.0, 12 km NE of Sanliurfa")
    assert "deaths" in text
    assert "20261224_01" in text


@given(st.text(max_size=300), st.lists(st.text(min_size=1, max_size=200), min_size=1, max_size=8))
def test_any_text_fits_an_sms(title, lines):
    title, body = fitted(apprise.Apprise.instantiate(f"{TWILIO}/15551230001"), title, lines)
    assert len(f"{title}\r\n{body}") <= 160
    assert (title + body).isascii()


def test_the_test_message_is_as_long_as_an_alert_and_has_a_map(cli, poll, server):
    sent = []
    server.on_message = lambda: sent.append(server.messages[-1])
    poll(quake("us7000abcd", 7.8, place="long " * 16))
    assert cli(f"watch --test --notify {server.hook}").status == 0
    alert, trial = sent
    assert len(trial["title"] + trial["message"]) >= len(alert["title"] + alert["message"])
    assert trial["message"].startswith("This is a test. There has been no earthquake.")
    assert base64.b64decode(trial["attachments"][0]["base64"]).startswith(b"\x89PNG")
    assert "°" not in alert["message"]


def test_the_heartbeat_follows_each_good_poll(poll, server, cli):
    server.pages["/beat"] = b"OK"
    options = f"--heartbeat {server.root}/beat?s3cret"
    for page, status, beats in (({"features": []}, 0, 1), ({"features": []}, 0, 1), ((503, {}), 1, 0)):
        server.pages["/feed"] = page
        poll(options=options, status=status)
        assert server.paths().count("/beat?s3cret") == beats
    del server.pages["/beat"]
    assert poll(quake("a", 7), options=options) == ["RED alert: M7.0, A"]
    assert "heartbeat was not taken (status 404)" in poll.log
    assert "--heartbeat is not a plain web address" in cli.refusal("watch --once -o w --heartbeat s3cret")
