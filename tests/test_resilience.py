"""The plan survives signals and failures, and the library behaves as a guest in other programs."""

import asyncio
import json
import os
import signal
import subprocess
import sys
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import nullcontext
from datetime import date, datetime, timedelta
from pathlib import Path

import matplotlib
import pandas as pd
import pytest
from samples import plant, steps, two_presses, written

from changeover import InputError, Instance, check, read, replan, save, solve
from changeover.heuristics import search, starting
from changeover.instances import limits
from changeover.instances.generator import generate
from changeover.instances.numeric.shop import Shop
from changeover.models.prover import link
from changeover.reports import saving, terminal
from changeover.schedules.solving import compiling
from changeover.schedules.solving.scoreboard import ProofWarning, Scoreboard

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs signals, links and modes")
KERNEL = """
from changeover.schedules.solving.compiling import Compiler, entry
from changeover.schedules.solving.scoreboard import Scoreboard
from changeover.instances.numeric.shop import Shop

@entry
def double(number):
    return 2 * number

board = Scoreboard(Shop([], []), [], lambda progress: print(progress.activity))
print([Compiler(board).ready(double, number)(number) for number in (2, 0.25)])
"""


def once_searching(action):
    """A progress function that acts once."""
    done = threading.Event()

    def watch(progress):
        if progress.activity != "compiling" and not done.is_set():
            done.set()
            action()

    return watch


@posix_only
@pytest.mark.parametrize("name", ["SIGTERM", "SIGHUP"])
def test_a_request_to_end_saves_the_plan(run, tmp_path, monkeypatch, name):
    watch = once_searching(lambda: signal.raise_signal(getattr(signal, name)))
    monkeypatch.setattr(terminal, "live_progress", lambda: nullcontext(watch))
    usual = signal.signal(getattr(signal, name), signal.SIG_DFL)  # nohup ignores one
    source = written(tmp_path, generate(60, tightness=0.9))
    status = run("solve", source, "--method", "sa", "--time-limit", 60, "-o", tmp_path / "plan.json")[0]
    assert signal.signal(getattr(signal, name), usual) == signal.SIG_DFL
    assert (status, json.loads((tmp_path / "plan.json").read_text())["interrupted"]) == (0, True)


def test_ctrl_c_while_saving_loses_nothing(run, tmp_path, monkeypatch):
    def pressing_twice(*arguments, write=saving.write_text):
        signal.raise_signal(signal.SIGINT)
        signal.raise_signal(signal.SIGINT)
        write(*arguments)

    monkeypatch.setattr(saving, "write_text", pressing_twice)
    outputs = tmp_path / "a.json", tmp_path / "b.csv"
    assert run("solve", written(tmp_path, plant({"a": 1})), "-o", outputs[0], "-o", outputs[1])[0] == 0
    assert all(path.exists() for path in outputs)


def test_ctrl_c_works_under_asyncio():
    async def planning():
        watch = once_searching(lambda: signal.raise_signal(signal.SIGINT))
        return solve(generate(60, tightness=0.9), "sa", time_limit=60, progress=watch)

    assert asyncio.run(planning()).interrupted


def test_a_programs_own_handler_is_left_alone():
    calls = []
    signal.signal(signal.SIGINT, lambda *_: calls.append(1))
    try:
        watch = once_searching(lambda: signal.raise_signal(signal.SIGINT))
        result = solve(generate(60, tightness=0.9), "sa", iterations=5000, progress=watch)
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
    assert (calls, result.interrupted) == ([1], False)


@pytest.mark.parametrize("others", [["plan.csv"], []])
def test_a_workbook_that_is_open_elsewhere_costs_no_other_output(run, tmp_path, monkeypatch, others):
    def refusing(draft, target, replace=Path.replace):
        if target.suffix == ".xlsx":
            raise PermissionError(13, "Access is denied")
        replace(draft, target)

    source = written(tmp_path, plant({"a": 1}))
    (tmp_path / "plan.xlsx").write_text("old")
    monkeypatch.setattr(Path, "replace", refusing)
    status, output, errors = run("solve", source, *(f"--output={tmp_path / name}" for name in ["plan.xlsx", *others]))
    assert (status, (tmp_path / "plan.xlsx").read_text()) == (2, "old")
    assert "open in another program" in errors and "optimal" in output
    (kept,) = set(tmp_path.iterdir()) - {source, tmp_path / "plan.xlsx"}
    assert str(kept) in errors
    assert check(read(source), kept).values["makespan"] == 1


@posix_only
@pytest.mark.parametrize("name", ["plant.json", "plant.xlsx", "plant/orders.csv"])
def test_replacing_keeps_a_link_and_a_mode(tmp_path, name):
    real, link = tmp_path / "real", tmp_path / name
    real.write_text("old")
    real.chmod(0o640)
    link.parent.mkdir(exist_ok=True)
    link.symlink_to(real)
    save(Instance(**two_presses()), target := tmp_path / name.split("/")[0])
    assert (link.is_symlink(), real.stat().st_mode & 0o777, len(read(target).orders)) == (True, 0o640, 2)


@posix_only
def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "plant.json")
    with ThreadPoolExecutor() as pool:
        text = pool.submit(pipe.read_text)
        save(Instance(**two_presses()), pipe)
    assert (json.loads(text.result())["name"], pipe.is_fifo()) == ("two-presses", True)


@pytest.mark.parametrize("method", ["milp", "hybrid"])
@pytest.mark.parametrize("failure", ["raises", "is killed", "cannot start"])
def test_a_failing_prover_costs_only_bounds(method, failure, monkeypatch):
    def begin(self, until, seed, begin=link.ProverLink.begin, **options):
        if failure == "is killed":
            self._process._child.kill()
        begin(self, until, seed if failure != "raises" else None, **options)

    monkeypatch.setattr(link.ProverLink, "begin", begin)
    if failure == "cannot start":
        monkeypatch.setattr(link, "_idle", [])
        monkeypatch.setattr(sys, "executable", "no-such-python")
    instance = generate(6, steps=2, tightness=1)
    with pytest.warns(ProofWarning, match="prover failed"):
        result = solve(instance, method, objective="makespan", iterations=5000, time_limit=60)
    assert (result.status, check(instance, result).violations) == ("feasible", [])


def test_a_search_that_runs_out_of_memory_leaves_its_plan(monkeypatch):
    def exhausted(self):
        raise MemoryError

    monkeypatch.setattr(search.Search, "run", exhausted)
    with pytest.warns(ProofWarning, match="memory"):
        assert solve(generate(60, tightness=0.9), "sa", iterations=5000).status == "feasible"


def test_a_path_object_in_sys_path_does_not_stop_the_prover(monkeypatch, tmp_path):
    monkeypatch.setattr(link, "_idle", [])
    monkeypatch.setattr(sys, "path", [tmp_path, *sys.path])
    assert solve(generate(8, 2), "milp", objective="makespan", time_limit=60).status == "optimal"
    link._kill_idle()


def test_the_cache_heals_itself(tmp_path):
    (tmp_path / "kernel.py").write_text(KERNEL)

    def compiles(cache=tmp_path / "cache"):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
        lines = subprocess.check_output(
            [sys.executable, tmp_path / "kernel.py"], env=environment, text=True
        ).splitlines()
        assert lines[-1] == "[4, 0.5]"
        return "compiling" in lines

    assert compiles()
    one, other = (tmp_path / "cache").glob("*/*")
    other.write_bytes(one.read_bytes())  # as if two processes had mixed their files up
    one.write_bytes(one.read_bytes()[:-50] + bytes(50))
    assert compiles()
    assert not compiles()
    assert compiles(cache=tmp_path / "kernel.py" / "nowhere")


def test_one_threads_ctrl_c_does_not_end_anothers_compilation():
    board = Scoreboard(Shop([], []), [])
    board.stop.set()
    kernel = compiling.numba.njit(lambda: 1)
    with compiling.event.install_listener("numba:compile", compiling.Compiler(board)), ThreadPoolExecutor() as pool:
        assert pool.submit(kernel).result() == 1


def test_loading_the_kernels_lies_outside_the_time_limit(monkeypatch):
    clock = [time.monotonic()]

    def slow(self, signature, compile_=compiling.numba.core.dispatcher.Dispatcher.compile):
        clock[0] += 100
        return compile_(self, signature)

    monkeypatch.setattr(compiling.numba.core.dispatcher.Dispatcher, "compile", slow)
    monkeypatch.setattr(time, "monotonic", lambda: clock[0])
    result = solve(generate(60, tightness=0.9), "sa", time_limit=0.3, iterations=5000)
    assert (result.iterations, result.seconds) == (5000, pytest.approx(0, abs=1e-6))


def test_a_hurried_dispatch_compares_no_machines(monkeypatch):
    shop, calls = Shop.of(generate(50)), []
    monkeypatch.setattr(Shop, "setup", lambda *arguments: calls.append(arguments) or 0.0)
    assert sum(map(len, starting.earliest_due_date(shop, lambda: True).sequences)) == len(calls) == 50


@pytest.mark.parametrize(("limit", "cause"), [("OPTIONS", "choices of machine"), ("COPIES", "copies in all")])
def test_an_instance_too_large_to_plan_still_opens(monkeypatch, limit, cause):
    monkeypatch.setattr(limits, limit, 1)
    instance = generate(30, floor=True)
    with pytest.raises(InputError, match=cause):
        solve(instance)


def test_parallel_reading_and_saving_leave_global_settings_alone(tmp_path):
    instance = plant({"a": 1})
    result = solve(instance)

    def work(number):
        read(tmp_path / "plant.xlsx")
        save(result, tmp_path / f"{number}.svg", instance)

    save(instance, tmp_path / "plant.xlsx")
    work(0)
    before = list(warnings.filters), dict(dict.items(matplotlib.rcParams))
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(12)))
    assert (list(warnings.filters), dict(dict.items(matplotlib.rcParams))) == before


@pytest.mark.parametrize("kind", [datetime, pd.Timestamp, lambda *parts: pd.Timestamp(*parts).to_datetime64()])
def test_the_api_takes_dates(kind, tmp_path):
    jobs = {"a": {"time": 60, "release": kind(2026, 3, 2, 7), "due": date(2026, 3, 2)}}
    instance = plant(jobs, start=kind(2026, 3, 2, 6), down=[(kind(2026, 3, 2, 7, 30), kind(2026, 3, 2, 8))])
    result = solve(instance)
    assert (steps(result)["a"].end, instance.orders[0].due) == (150, "2026-03-02")
    assert replan(instance, result, kind(2026, 3, 2, 6, 30), freeze=timedelta(hours=1)).changes == []
    assert read(written(tmp_path, instance), plan_start=kind(2026, 3, 1, 6)).clock.start == datetime(2026, 3, 1, 6)
    with pytest.raises(InputError, match="time zone"):
        instance.replace(start=pd.Timestamp("2026-03-02", tz="UTC"))


@posix_only
def test_workers_end_with_a_killed_parent():
    job = "[print('working', flush=True), __import__('time').sleep(600)]"
    script = f"from changeover.reports.studies.runners import run_all; list(run_all(eval, [(1, ({job!r},))], 1))"
    with subprocess.Popen(
        [sys.executable, "-P", "-c", script], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL
    ) as parent:
        assert parent.stdout.readline().strip() == b"working"
        parent.kill()
        assert parent.communicate(timeout=60)[0].strip() == b""  # the pipe closes only when the worker has gone


@pytest.mark.parametrize("name", ["model.lp", "MODEL.MPS"])
@pytest.mark.parametrize("objective", ["makespan", "tardiness"])
def test_export_warns_of_nothing(run, tmp_path, caplog, name, objective):
    status, output, _ = run(
        "export", written(tmp_path, plant({"a": 1, "b": 2})), tmp_path / name, "--objective", objective
    )
    assert (status, output, caplog.records) == (0, "", [])
