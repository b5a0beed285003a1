"""Find a process that has already had the same inputs, so that no finished job is repeated.

AiiDA's own caching would do this only where the profile turns it on, and takes a job whose remote folder has
been emptied for a good one.
"""

from collections.abc import Mapping
from typing import Any

from aiida import orm
from aiida.common.hashing import make_hash
from aiida.engine import Process

from aiida_tefd import __version__

EXTRA = "tefd_fingerprint"
_INCIDENTAL = {"metadata", "parallelization", "concurrent_meshes", "clean", "reuse"}


def fingerprint(process: type[Process], inputs: Mapping[str, Any]) -> str:
    """A hash of all that decides the outcome. An upgrade of this plugin repeats its own steps, but no DFT."""

    def digest(value: Any) -> Any:
        if isinstance(value, orm.Node):
            caching = (value if value.is_stored else value.store()).base.caching
            return caching.get_hash() or caching.compute_hash()
        return {key: digest(item) for key, item in value.items() if key not in _INCIDENTAL}

    own = process.__module__.startswith("aiida_tefd") and "wannier90" not in process.__module__
    return make_hash([process.__module__, process.__name__, __version__ if own else None, digest(inputs)])


def finished(key: str) -> orm.ProcessNode | None:
    """The newest process with this fingerprint that succeeded and whose remote folder still has its files."""
    for node in _matching(key, {"attributes.exit_status": 0}):
        if "remote_folder" not in node.outputs or not _is_needed(node) or not node.outputs.remote_folder.is_empty:
            return node
    return None


def unfinished(key: str) -> list[orm.ProcessNode]:
    """The processes with this fingerprint that have not ended, newest first."""
    return _matching(key, {"attributes.process_state": {"in": ["created", "waiting", "running"]}})


def stored_twin(node: orm.Data) -> orm.Data:
    """The stored node with the same content, so that repeated studies share one provenance graph."""
    query = orm.QueryBuilder().append(type(node), filters={"extras._aiida_hash": node.store().base.caching.get_hash()})
    return query.order_by({type(node): "id"}).first(flat=True) or node


def _is_needed(node: orm.ProcessNode) -> bool:
    """Whether later steps read the remote folder, and not only the stored outputs."""
    return not {"overlaps", "sums", "nnkp_file"} & set(node.outputs)


def _matching(key: str, filters: dict[str, Any]) -> list[orm.ProcessNode]:
    query = orm.QueryBuilder().append(orm.ProcessNode, filters={f"extras.{EXTRA}": key, **filters}, tag="process")
    return query.order_by({"process": {"id": "desc"}}).all(flat=True)
