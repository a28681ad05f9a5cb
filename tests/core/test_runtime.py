"""CPU dispatch, the thread pool, Ctrl-C, fork and container limits."""

import ctypes
import os
import subprocess
import sys
import textwrap
import threading
import types

import pytest

from otapps_core import _machine, runtime_info
from otapps_core._pool import run_tasks
from otapps_core.checks import count_threads

linux = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux process controls")


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code)],
        env=os.environ | environment,
        capture_output=True,
        text=True,
        timeout=120,
    )


def test_the_environment_picks_the_cpu_path():
    code = "import otapps_core; print(otapps_core.runtime_info().cpu_path)"
    assert python(code, OTAPPS_CPU="").stdout.strip() == runtime_info().cpu_paths[-1]
    assert python(code, OTAPPS_CPU="baseline").stdout.strip() == "baseline"
    assert "OTAPPS_CPU='mmx' is not a path" in python(code, OTAPPS_CPU="mmx").stderr


def test_the_checks_load_neither_numpy_nor_a_kernel():
    loaded = python("import sys, otapps_core.checks; print(*sys.modules)").stdout.split()
    assert "otapps_core.checks" in loaded
    assert not {"numpy", "otapps_core.kernels"} & set(loaded)


@pytest.mark.skipif(
    os.environ.get("OTAPPS_DEBUG") not in ("1", "asan"), reason="runs under make test-debug"
)
def test_the_debug_build_checks_bounds():
    import numpy as np

    from otapps_core.kernels.exact._simplex import Simplex

    assert runtime_info().bounds_checked
    with pytest.raises(IndexError):
        Simplex(4, 4, 16).run(np.ones(4), np.ones(4), np.ones(16))  # rows are padded to 16


def test_tasks_run_together_and_come_back_in_order():
    barrier = threading.Barrier(3, timeout=30)
    assert run_tasks(lambda k: (barrier.wait(), k)[1], range(3), 3) == [0, 1, 2]
    assert run_tasks(lambda k: sum(run_tasks(abs, range(k), 4)), range(5), 4) == [0, 0, 1, 3, 6]


def test_progress_rises_to_the_total_on_the_calling_thread():
    calls = []
    run_tasks(abs, range(50), 3, lambda *counts: calls.append((*counts, threading.get_ident())))
    assert calls == sorted(set(calls))
    assert calls[-1][:2] == (50, 50)
    assert {thread for *_, thread in calls} == {threading.get_ident()}


def test_an_error_stops_the_job_and_not_the_pool():
    with pytest.raises(ZeroDivisionError):
        run_tasks(lambda k: 1 / (k - 5), range(1000), 3)
    assert run_tasks(abs, [-1, -2], 2) == [1, 2]


def test_thread_counts():
    assert count_threads(None) == count_threads(-1) == runtime_info().n_cpus
    assert count_threads(-1000) == 1
    for bad in (0, 1.5, "2"):
        with pytest.raises(ValueError, match="not a thread count"):
            count_threads(bad)


@linux
@pytest.mark.parametrize("call", ["exact(*problem)", "exact_batch([problem] * 2, n_jobs=2)"])
def test_ctrl_c_reaches_the_inside_of_a_solve(call):
    result = python(f"""
        import signal, traceback, numpy as np
        from otapps_core import exact, exact_batch
        problem = None, None, np.random.default_rng(0).random((4000, 4001))
        places = []
        def interrupt(_, frame):  # twice in a row at the kernel's caller is within the kernel
            places.append(frame.f_code.co_name)
            if places[-2:] == ["_run_simplex"] * 2:
                signal.setitimer(signal.ITIMER_REAL, 0)
                raise KeyboardInterrupt
        signal.signal(signal.SIGALRM, interrupt)
        signal.setitimer(signal.ITIMER_REAL, 0.01, 0.01)
        try:
            {call}
        except KeyboardInterrupt:
            print("checkpoint" in traceback.format_exc(), exact(None, None, [[2]]).value)
    """)
    assert result.stdout.split() == ["True", "2.0"], result.stderr


@linux
def test_ctrl_c_stops_a_multiscale_solve_and_its_threads():
    result = python("""
        import os, signal, threading, numpy as np
        from otapps_core import PointCost, exact
        signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
        seen = []
        def report(done, total):
            if not seen:
                threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGINT)).start()
            seen.append(done / total)
        cost = PointCost(*np.random.default_rng(0).random((2, 300_000, 2)))
        try:
            exact(None, None, cost, progress=report)
        except KeyboardInterrupt:
            print(max(seen) < 0.5, exact(None, None, [[2]]).value)
    """)
    assert result.stdout.split() == ["True", "2.0"], result.stderr


@linux
def test_a_forked_child_gets_threads_of_its_own():
    result = python("""
        import os, threading
        from otapps_core._pool import run_tasks
        def together():
            barrier = threading.Barrier(2, timeout=30)
            return sorted(run_tasks(lambda _: barrier.wait(), range(2), 2))
        together()
        if os.fork() == 0:
            print(together())
        else:
            os.wait()
    """)
    assert result.stdout.strip() == "[0, 1]", result.stderr


@linux
def test_one_cpu_starts_no_thread():
    result = python("""
        import os, threading
        os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
        from otapps_core import exact_batch
        print(len(exact_batch([(None, None, [[1]])] * 99)), threading.active_count())
    """)
    assert result.stdout.split() == ["99", "1"], result.stderr


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (
            "0::/pod/app",
            {"pod/cpu.max": "50000 100000", "pod/app/cpu.max": "max 100000", "memory.max": "99"},
        ),
        (
            "3:cpu,cpuacct:/docker/x\n2:memory:/docker/x",
            {
                "cpu/cpu.cfs_quota_us": "100000",
                "cpu/cpu.cfs_period_us": "100000",
                "memory/memory.limit_in_bytes": "99",
            },
        ),
    ],
)
def test_a_containers_limits_are_read(tmp_path, monkeypatch, membership, files):
    for name, text in {"self": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    monkeypatch.setattr(_machine, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(_machine, "_CGROUP_MEMBERSHIP", tmp_path / "self")
    monkeypatch.setattr(_machine, "_cpu_quota", _machine._cpu_quota.__wrapped__)
    assert _machine.available_cpus() == 1
    assert _machine.memory_limit() == 99


def test_windows_is_asked_for_its_memory(monkeypatch):
    def fill(status):
        assert ctypes.sizeof(status) == status[0] == 64
        status[1] = 12345

    kernel32 = types.SimpleNamespace(GlobalMemoryStatusEx=fill)
    monkeypatch.setattr(ctypes, "windll", types.SimpleNamespace(kernel32=kernel32), raising=False)
    monkeypatch.setattr(_machine, "sys", types.SimpleNamespace(platform="win32"))
    assert _machine.memory_limit() == 12345
