"""Show the jobs of a work chain as they end."""

import logging
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager

from aiida import orm


class Progress:
    """Prints one line for each job that has ended since the last look."""

    def __init__(self, chain: orm.ProcessNode, prefix: str = "") -> None:
        self._prefix, self._start = prefix, time.monotonic()
        self._open = [(chain, "")]
        self._seen = {chain.pk}

    @property
    def ended(self) -> bool:
        """Whether the chain and all that it launched had ended at the last look."""
        return not self._open

    def show(self) -> None:
        for node, path in list(self._open):
            ended = node.is_sealed  # Asked first, so that no last child is missed.
            for link in node.base.links.get_outgoing(node_class=(orm.WorkChainNode, orm.CalcJobNode)).all():
                if link.node.pk not in self._seen:
                    self._seen.add(link.node.pk)
                    step = "" if link.link_label.startswith("iteration") else link.link_label
                    self._open.append((link.node, f"{path} {step.removesuffix('_all')}".strip()))
            if ended:
                self._open.remove((node, path))
                if isinstance(node, orm.CalcJobNode):
                    minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
                    state = "done" if node.is_finished_ok else f"failed: {node.exit_message}"
                    say(f"[{minutes:3d}:{seconds:02d}] {self._prefix}{path.replace('_', ' ')}: {state}")


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


@contextmanager
def quiet_console() -> Iterator[None]:
    """Keep AiiDA's reports off the terminal. They still reach the database, for `verdi process report`."""
    handlers = [each for each in logging.getLogger("aiida").handlers if "DBLog" not in type(each).__name__]
    levels = [handler.level for handler in handlers]
    for handler in handlers:
        handler.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        for handler, level in zip(handlers, levels, strict=True):
            handler.setLevel(level)
