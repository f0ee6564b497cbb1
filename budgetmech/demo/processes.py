"""Starts and stops local servers."""

import os
import signal
import socket
import subprocess
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from budgetmech.errors import BudgetmechError

LOOPBACK = "127.0.0.1"
_STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def free_ports(count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket()) for _ in range(count)]
        for listener in sockets:
            listener.bind((LOOPBACK, 0))
        return [listener.getsockname()[1] for listener in sockets]


@contextmanager
def running(
    command: Sequence[str],
    log: Path,
    environment: Mapping[str, str] | None = None,
    user: str | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a throw-away server in a process group of its own, and kill that group afterwards."""
    with ExitStack() as stack:
        # An interrupt in the middle of starting it would leave a process that nobody knows of.
        with _signals_postponed(), log.open("ab") as output:
            process = subprocess.Popen(
                command,
                stdin=subprocess.DEVNULL,
                stdout=output,
                stderr=output,
                cwd=log.parent,
                env=environment,
                user=user,
                start_new_session=True,
            )
            stack.callback(_kill_group, process)
        yield process


def wait_until_ready(
    is_ready: Callable[[], bool], process: subprocess.Popen[bytes], log: Path, seconds: float = 120
) -> None:
    deadline = time.monotonic() + seconds
    while not is_ready():
        if process.poll() is not None or time.monotonic() > deadline:
            raise BudgetmechError(f"A server did not start. {log.name} ends with:\n{log_tail(log)}")
        time.sleep(0.2)


def log_tail(log: Path) -> str:
    return "\n".join(log.read_text(errors="replace").splitlines()[-15:])


@contextmanager
def interrupt_on_termination() -> Iterator[None]:
    """Treat SIGTERM and a closed terminal like Ctrl-C, so that the servers are stopped.

    Only the first signal counts: a second one would cut that clean-up short.
    """

    def interrupt(*_: object) -> None:
        for number in _STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    with _stop_signals_handled(interrupt):
        yield


@contextmanager
def _signals_postponed() -> Iterator[None]:
    received: list[int] = []
    with _stop_signals_handled(lambda number, _: received.append(number)):
        yield
    if received:
        signal.raise_signal(received[0])


@contextmanager
def _stop_signals_handled(handler: Callable[[int, object], None]) -> Iterator[None]:
    # Only the main thread may set a handler, and only it is ever interrupted.
    numbers = _STOP_SIGNALS if threading.current_thread() is threading.main_thread() else ()
    previous = {number: signal.signal(number, handler) for number in numbers}
    try:
        yield
    finally:
        for number, earlier in previous.items():
            signal.signal(number, earlier)


def _kill_group(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError):
        os.killpg(process.pid, signal.SIGKILL)
    process.wait()
