"""Start work chains and wait for them: under the daemon if it is running, and otherwise in this process.

Either way an interruption only stops the waiting. Running jobs go on, and starting the same inputs again
takes the chain up from AiiDA's checkpoints.
"""

import asyncio
import os
import shutil
import signal
import socket
import sysconfig
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

import plumpy
import psutil
from aiida import orm
from aiida.common import ConfigurationError
from aiida.engine import ProcessBuilder, ProcessState, get_daemon_client, submit
from aiida.engine.daemon import client as daemon_client
from aiida.engine.daemon.client import DaemonException
from aiida.manage import get_manager

from aiida_tefd.errors import InputError
from aiida_tefd.workflows import reuse

_OWNER = "tefd_owner"
_DAEMON = "daemon"


class Engine:
    def __init__(self, *, daemon: bool) -> None:
        self.interrupted = False
        self.uses_daemon = daemon or _daemon_is_running()
        if self.uses_daemon:
            _start_daemon()
        else:
            self._runner = get_manager().get_runner(communicator=None, poll_interval=0.5)

    def start(self, builder: ProcessBuilder, *, fresh: bool = False) -> orm.ProcessNode:
        """The chain for these inputs: one that has succeeded, one that is under way, or else a new one."""
        process, inputs = builder.process_class, builder._inputs(prune=True)
        key = reuse.fingerprint(process, inputs)
        if not fresh and (node := reuse.finished(key) or next(iter(reuse.unfinished(key)), None)):
            if not node.is_terminated:
                self._take_up(node)
            return node
        inputs["reuse"] = orm.Bool(not fresh)
        node = submit(process, inputs) if self.uses_daemon else self._runner.submit(process, inputs)
        node.base.extras.set_many({reuse.EXTRA: key, _OWNER: _DAEMON if self.uses_daemon else _this_process()})
        return node

    def wait(self, seconds: float = 1.0) -> None:
        """Let the chains advance."""
        if self.interrupted:
            raise KeyboardInterrupt
        if self.uses_daemon:
            time.sleep(seconds)
        else:
            self._runner.run_until_complete(self._runner.loop.create_task(asyncio.sleep(seconds)))

    def _take_up(self, chain: orm.ProcessNode) -> None:
        owner = chain.base.extras.get(_OWNER, _DAEMON)
        if owner == _DAEMON:
            _start_daemon()
            return
        if _is_alive(owner):
            return  # Another command is running it, and this one only waits.
        chain.base.extras.set(_OWNER, _DAEMON if self.uses_daemon else _this_process())
        for node in [chain, *chain.called_descendants]:
            if node.is_sealed:
                continue
            if node.checkpoint is None or node.is_terminated:  # A calcfunction, or one cut off at its very end.
                if not node.is_terminated:
                    node.set_process_state(ProcessState.KILLED)
                node.seal()
            elif self.uses_daemon:
                get_manager().get_process_controller().continue_process(node.pk, nowait=False, no_reply=True)
            else:
                runner = self._runner
                context = plumpy.LoadSaveContext(loop=runner.loop, runner=runner)
                process = runner.persister.load_checkpoint(node.pk).unbundle(context)
                runner.loop.create_task(process.step_until_terminated())


@contextmanager
def engine(*, daemon: bool = False) -> Iterator[Engine]:
    """An engine that answers Ctrl-C between two steps, never in the middle of one."""
    running = Engine(daemon=daemon)
    if threading.current_thread() is not threading.main_thread():
        yield running
        return
    signals = (signal.SIGINT, signal.SIGTERM)
    handlers = [signal.signal(number, lambda *_: setattr(running, "interrupted", True)) for number in signals]
    try:
        yield running
    finally:
        for number, handler in zip(signals, handlers, strict=True):
            signal.signal(number, handler)


def _expose_verdi() -> None:
    """Put this environment's ``verdi`` where AiiDA looks for it, so the environment need not be activated."""
    os.environ["PATH"] = os.pathsep.join([sysconfig.get_path("scripts"), *os.get_exec_path()])
    daemon_client.VERDI_BIN = shutil.which("verdi")  # AiiDA searches the PATH once, on import


def _start_daemon() -> None:
    try:
        if not _daemon_is_running():
            _expose_verdi()
            get_daemon_client().start_daemon(timeout=60)
    except (ConfigurationError, DaemonException) as error:
        raise InputError(f"the daemon cannot be started: {error}") from None


def _daemon_is_running() -> bool:
    try:
        client = get_daemon_client()
        if not client.is_daemon_running:
            return False
        pid = client.get_daemon_pid()
        return pid is not None and psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except (ConfigurationError, psutil.Error):
        return False


def _this_process() -> list:
    process = psutil.Process()
    return [socket.gethostname(), process.pid, round(process.create_time())]


def _is_alive(owner: list) -> bool:
    host, pid, created = owner
    try:
        process = psutil.Process(pid)
        same = host == socket.gethostname() and abs(process.create_time() - created) < 2
        return same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.Error:
        return False
