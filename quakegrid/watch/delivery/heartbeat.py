"""A call to a dead man's switch: a service that raises the alarm when the calls stop."""

import logging
from concurrent.futures import Future
from functools import partial

from quakegrid.inputs import web
from quakegrid.watch.errands import Errands
from quakegrid.wording import option

_SECONDS = 10.0
_MOST_BYTES = 2**20


class Heartbeat:
    """Whoever knows the address can silence the alarm, so it is never shown or stored."""

    def __init__(self, address: str) -> None:
        web.check_address(address, option("--heartbeat"), "the one that your monitoring service wants called")
        self._address = address
        self._is_failing = False

    def beat(self, errands: Errands) -> None:
        if self not in errands:
            errands.start(self, partial(web.get, self._address, _SECONDS, _MOST_BYTES), self._ended)

    def _ended(self, outcome: Future[web.Answer]) -> None:
        cause = ""
        if outcome.exception():
            cause = "no answer"
        elif outcome.result().status >= 300:
            cause = f"status {outcome.result().status}"
        if cause and not self._is_failing:
            logging.getLogger("quakegrid").warning(f"The heartbeat was not taken ({cause}): check its address.")
        self._is_failing = bool(cause)
