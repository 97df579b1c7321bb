"""Delivering the outbox. Each recipient goes at its own pace, and each message has its own tries."""

import logging
from collections.abc import Callable, Collection
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from pathlib import Path

from quakegrid.watch.clock import DAY, Clock, Pause, backed_off
from quakegrid.watch.delivery.messages import failure_text
from quakegrid.watch.delivery.recipients import SMS_LENGTH, Recipient
from quakegrid.watch.errands import Errands
from quakegrid.watch.state import WITHDRAWN, Failing, Message, State, Tries

_LONGEST_WAIT = 2 * 3600.0
_TRIED_FOR = DAY
_REPORTED_AFTER_TRIES = 2
# Mail servers refuse many connections from one client.
_AT_ONCE_PER_ADDRESS = 3
# Least first. A message with no alert is about a failing address.
_GRAVITY = ("", "green", "yellow", WITHDRAWN, "orange", "red")

_log = logging.getLogger("quakegrid")


def waits_between_tries(interval: float) -> list[float]:
    """Seconds after each failure. The first is none, which means at the next poll."""
    waits = [0.0]
    while sum(waits) < _TRIED_FOR:
        waits.append(backed_off(interval, len(waits) - 1, _LONGEST_WAIT))
    return waits


class Post:
    """``save`` puts the state on disk. It is called before a message leaves, and again when it has arrived."""

    def __init__(
        self,
        state: State,
        recipients: list[Recipient],
        folder: Path,
        errands: Errands,
        clock: Clock,
        interval: float,
        save: Callable[[], None],
    ) -> None:
        self._state = state
        self._recipients = {recipient.mark: recipient for recipient in recipients}
        self._folder = folder
        self._errands = errands
        self._clock = clock
        self._waits = waits_between_tries(interval)
        self._save = save
        # The marks and subjects that failed in this turn.
        self._failed: set[tuple[str, str]] = set()
        self._forget_former_recipients()

    def _forget_former_recipients(self) -> None:
        state = self._state
        for message in state.outbox:
            if message.waiting.keys() - self._recipients.keys():
                _log.warning(f"'{message.title}' is dropped for an address that was edited or removed.")
            message.waiting = {mark: tries for mark, tries in message.waiting.items() if mark in self._recipients}
        state.outbox = [message for message in state.outbox if message.waiting]
        for mark in state.failing.keys() - self._recipients.keys():
            del state.failing[mark]
            self.drop(mark)

    @property
    def is_sending(self) -> bool:
        return any(mark in self._errands for mark in self._recipients)

    def failing(self) -> dict[str, float]:
        """The label of each recipient that does not take its messages, and since when."""
        return {self._recipients[mark].label: failing.since for mark, failing in self._state.failing.items()}

    def drop(self, subject: str) -> None:
        self._state.outbox = [message for message in self._state.outbox if message.subject != subject]

    def queue(self, message: Message, marks: Collection[str] | None = None) -> None:
        """It replaces any that still waits on the same subject. It is for the recipients of now, and no later one."""
        _log.info(f"{message.title}. {' '.join(message.lines)}")
        self.drop(message.subject)
        self._failed = {(mark, subject) for mark, subject in self._failed if subject != message.subject}
        message.waiting = {mark: Tries() for mark in (self._recipients if marks is None else marks)}
        if message.waiting:
            self._state.outbox.append(message)
        self._save()

    def start_turn(self) -> None:
        self._failed.clear()

    def _next_for(self, mark: str, held: Collection[str]) -> Message | None:
        """Those that have never failed go first, and then the gravest."""
        now = self._clock.now()
        due = [
            message
            for message in self._state.outbox
            if mark in message.waiting
            and message.waiting[mark].pause.is_over(now)
            and (mark, message.subject) not in self._failed
            and message.subject not in held
        ]

        def order(message: Message) -> tuple[bool, int, int]:
            failures = message.waiting[mark].count
            return failures > 0, -_GRAVITY.index(message.alert), failures

        return min(due, key=order, default=None)

    def _has_room(self, recipient: Recipient) -> bool:
        sending = [other for other in self._recipients.values() if other.mark in self._errands]
        of_its_address = [other for other in sending if other.address_number == recipient.address_number]
        return recipient.mark not in self._errands and len(of_its_address) < _AT_ONCE_PER_ADDRESS

    def send(self, held: Collection[str]) -> None:
        """Start each idle recipient's next message. Those on ``held`` subjects may be about to be replaced."""
        working_first = sorted(self._recipients.values(), key=lambda one: one.mark in self._state.failing)
        for recipient in working_first:
            message = self._next_for(recipient.mark, held)
            if message and self._has_room(recipient):
                self._start(recipient, message)

    def _start(self, recipient: Recipient, message: Message) -> None:
        """The map or the length may be what a service refused, so later tries go without, and every other is short."""
        failures = message.waiting[recipient.mark].count
        picture = None
        if message.picture and failures == 0:
            with suppress(OSError):
                picture = (self._folder / message.picture).read_bytes()
        most = SMS_LENGTH if failures > 0 and failures % 2 == 0 else None
        send = partial(recipient.send, message.title, message.lines, message.alert, picture, most)
        self._errands.start(recipient.mark, send, partial(self._ended, recipient, message))

    def _ended(self, recipient: Recipient, message: Message, outcome: Future[bool]) -> None:
        if outcome.exception() is None and outcome.result():
            self._arrived(recipient, message)
        else:
            self._refused(recipient, message)
        self._state.outbox = [message for message in self._state.outbox if message.waiting]
        self._save()

    def _arrived(self, recipient: Recipient, message: Message) -> None:
        mark = recipient.mark
        del message.waiting[mark]
        refused = [other.waiting[mark] for other in self._state.outbox if mark in other.waiting]
        refused = [tries for tries in refused if tries.count]
        for tries in refused:  # The service works, so there is no more reason to wait.
            tries.pause = Pause()
        if mark in self._state.failing and not refused:
            del self._state.failing[mark]
            self.drop(mark)
            _log.info(f"{recipient.label} takes its messages again.")

    def _refused(self, recipient: Recipient, message: Message) -> None:
        mark = recipient.mark
        tries = message.waiting[mark]
        tries.count += 1
        if any(message is other for other in self._state.outbox):
            self._failed.add((mark, message.subject))
        if tries.count > len(self._waits):
            del message.waiting[mark]
            _log.warning(f"{recipient.label} did not take '{message.title}', which will not be tried again.")
        else:
            tries.pause = Pause(self._clock.now(), self._waits[tries.count - 1])
            _log.warning(f"{recipient.label} did not take '{message.title}'.")
        failing = self._state.failing.setdefault(mark, Failing(self._clock.now()))
        # A report that fails is not itself reported, or two bad addresses could keep each other busy.
        if message.alert and tries.count >= _REPORTED_AFTER_TRIES and not failing.is_reported:
            working = self._recipients.keys() - self._state.failing.keys()
            if working:
                failing.is_reported = True
                self.queue(Message(mark, *failure_text(recipient.label, message.title)), working)
