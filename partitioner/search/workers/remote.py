"""What runs on a Dask worker. Arguments and results are bytes, which the scheduler only relays."""

import pickle
import threading

from partitioner.scoring.prepared import PreparedProblem
from partitioner.search.workers.precompile import compile_kernels
from partitioner.search.workers.runner import Runner, Tables

_MOST_PROBLEMS = 4  # several searches may share a cluster
_problems: dict[str, Tables] = {}
_thread = threading.local()


def prepare(key: str, problem: bytes) -> bytes:
    """Keep the problem, and compile the kernels before the search's clock starts."""
    spec = pickle.loads(problem)
    sizes = {tile.size for tile in spec.layout.tiles}
    names = (
        ["borders"] if spec.layout.free_form else ["anneal", "sweep", *["holes"] * (len(sizes) > 1)]
    )
    compile_kernels(*names, "score", *["tune"] * bool(spec.weight_spec))
    _problems[key] = Tables(PreparedProblem(spec))
    for old in list(_problems)[:-_MOST_PROBLEMS]:
        _problems.pop(old, None)
    return b""


def run_task(key: str, task: bytes) -> bytes:
    """Empty if this worker no longer has the problem."""
    if getattr(_thread, "key", None) != key:
        if (problem := _problems.get(key)) is None:
            return b""
        _thread.runner, _thread.key = Runner(problem, lambda: False), key
    return pickle.dumps(_thread.runner.run(pickle.loads(task)))
