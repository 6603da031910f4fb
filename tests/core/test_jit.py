"""Each loop gives the same answer as plain Python and compiled, and the work decides which."""

import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from aoi_gym import Trace, policies, replay, score, solve
from aoi_gym.interfaces.policy import policy_text
from aoi_gym.support import jit
from helpers import OWN_LINKS, SMALL_LINKS, python, random_function

ONE_LOOP = """
import aoi_gym
from aoi_gym.traffic.hindsight import HINDSIGHT, hindsight
HINDSIGHT.expect(1e18)
print(hindsight(aoi_gym.Link(d=2), aoi_gym.Trace([2, 0, 0, 0])).aoi)
"""


def everything(link, seed):
    best, table = solve(link), policies.tabulate(link, random_function(seed))
    trace = Trace(np.random.default_rng(seed).choice([0, 0, 1, 2, 4], 60))
    scored = score(link, table)
    exact = policy_text(best.policy), best.cost, best.bounds, scored.cost, scored.mistakes(3)
    replayed = replay(link, table, trace)
    return exact, (replayed.cost, replayed.send_rate, replayed.hindsight_cost or 0)


@pytest.mark.parametrize(("seed", "link"), list(enumerate([*SMALL_LINKS[3:7], *OWN_LINKS])))
def test_plain_and_compiled_loops_agree_to_the_last_bit(link, seed):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("NUMBA_DISABLE_JIT", "1")
        plain, plain_replay = everything(link, seed)
        patch.delenv("NUMBA_DISABLE_JIT")
        patch.setattr(jit, "PLAIN_STEPS", 0)
        compiled, compiled_replay = everything(link, seed)
    assert plain == compiled
    assert plain_replay == pytest.approx(compiled_replay, rel=1e-14)  # `**` may round otherwise


def test_small_jobs_never_import_numba_and_many_of_them_do():
    code = """
import sys, aoi_gym
from aoi_bench.cli import app
app("fit example:radar --slot 1ms --d 3".split(), standalone_mode=False)
link = aoi_gym.Link(0.3, 2, 0.3)
aoi_gym.score(link, lambda x: x[:, 1] == 0)
print("numba" in sys.modules)
for _ in range(30):
    aoi_gym.solve(link)
print("numba" in sys.modules)
"""
    assert python(code).split()[-2:] == ["False", "True"]


def test_a_job_is_compiled_from_its_start_if_it_is_known_to_be_large(monkeypatch):
    monkeypatch.setattr(jit._Compiled, "__call__", lambda _: "compiled")
    workload = jit.Workload("a test")
    loop = workload.loop(lambda: "plain")
    workload.expect(jit.PLAIN_STEPS - 1)
    workload.count(2)
    assert loop() == "plain"
    workload.expect(jit.PLAIN_STEPS - 1)
    assert loop() == "compiled"


@pytest.mark.parametrize(
    ("link", "arrivals"),
    [
        ("Link(1, 1, send_cost=1e4)", "[1] * 100_000"),
        ("Link(1e-5, 12_000, 0.5)", "[12_000] + [0] * 30_000"),
    ],
    ids=["many schedules to compare", "one long lossy update"],
)
def test_a_replay_with_much_work_for_few_arrivals_is_compiled(link, arrivals):
    code = f"""
import sys
from aoi_gym import *
replay({link}, policies.myopic({link}), Trace({arrivals}))
print("numba" in sys.modules)
"""
    assert python(code).split() == ["True"]


def test_a_plain_loop_takes_unaligned_arrays():
    unaligned = np.frombuffer(b"-" + np.arange(3.0).tobytes(), np.float64, offset=1)
    assert not unaligned.flags.aligned
    assert jit.Workload("a test").loop(lambda numbers: numbers[2])(unaligned) == 2


def compiles(cache, code=ONE_LOOP):
    """Whether a new process says that it compiles. It must give the right answer either way."""
    variables = {**os.environ, "NUMBA_CACHE_DIR": str(cache)}
    done = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout) == (3 + 2 + 3 + 4) / 4
    return b"is compiling" in done.stderr


def test_a_cache_serves_smaller_jobs_and_its_damage_costs_one_recompile(tmp_path):
    medium = ONE_LOOP.replace("1e18", str(jit.PLAIN_STEPS_IF_CACHED))
    medium += "import sys; assert ('numba' in sys.modules) == {}"
    assert not compiles(tmp_path, medium.format(False))
    assert compiles(tmp_path)
    assert not compiles(tmp_path, medium.format(True))
    for pattern in ("*.nbc", "*.nbi"):
        (damaged,) = tmp_path.rglob(pattern)
        damaged.write_bytes(b"")
        assert compiles(tmp_path)
        assert not compiles(tmp_path)


@pytest.mark.parametrize("step", ["_CacheLocator.ensure_cache_path", "IndexDataCacheFile.save"])
def test_it_runs_where_nothing_can_be_cached(step, tmp_path):
    refusal = f"""
from numba.core import caching
def refuse(*_):
    raise OSError("read-only, or full")
caching.{step} = refuse
"""
    assert compiles(tmp_path, refusal + ONE_LOOP)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_ctrl_c_stops_a_compiled_replay():
    code = """
import signal, numpy as np, aoi_gym
from aoi_gym.traffic.replay import REPLAY
signal.signal(signal.SIGINT, signal.default_int_handler)
REPLAY.expect(1e18)
link = aoi_gym.Link(p=0.3, d=8, success=0.5)
aoi_gym.replay(link, aoi_gym.policies.random(link), aoi_gym.Trace([8, 0, 0]))
trace = aoi_gym.Trace(8 * (np.random.default_rng(0).random(5_000_000) < 0.3))
print(flush=True)
aoi_gym.replay(link, aoi_gym.policies.random(link), trace)
"""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        try:
            process.stdout.readline()
            time.sleep(0.5)
            process.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in process.communicate(timeout=30)[1]
        finally:
            process.kill()


def add_to(totals, by):
    totals[0] += by
    if totals[0] == 2:
        raise TimeoutError  # as a timer's handler does when a compiled loop returns


def test_a_loop_that_raises_is_not_run_again(monkeypatch):
    monkeypatch.delenv("NUMBA_DISABLE_JIT", raising=False)
    prepared, prepare = [], jit._out_of_reach_of_signals
    monkeypatch.setattr(jit, "_out_of_reach_of_signals", lambda w: prepared.append(w) or prepare(w))
    workload, totals = jit.Workload("a test"), np.zeros(1)
    workload.expect(jit.PLAIN_STEPS)
    loop = workload.loop(add_to)
    loop(totals, 1)
    with pytest.raises(TimeoutError):
        loop(totals, by=1)
    assert totals == 2
    loop(totals, 0.5)  # other types get code of their own
    loop(totals, 1)
    assert (totals, len(prepared)) == (3.5, 2)


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
@pytest.mark.parametrize("error", ["KeyboardInterrupt", "TimeoutError"])
def test_a_signal_while_numba_is_imported_reaches_the_caller_and_breaks_nothing(error):
    code = f"""
import signal, sys, threading, aoi_gym
from aoi_gym.traffic.hindsight import HINDSIGHT, hindsight
def ring(*_):
    raise {error}
class Alarm:
    def find_spec(self, name, *_):
        if name == "numba.core.registry":
            signal.pthread_kill(threading.main_thread().ident, signal.SIGALRM)
signal.signal(signal.SIGALRM, ring)
sys.meta_path.insert(0, Alarm())
HINDSIGHT.expect(1e18)
for _ in range(2):
    try:
        print(hindsight(aoi_gym.Link(d=2), aoi_gym.Trace([2, 0, 0, 0])).aoi)
    except {error}:
        print("stopped")
"""
    assert python(code).split() == ["stopped", str((3 + 2 + 3 + 4) / 4)]
