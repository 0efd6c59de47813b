import os
import signal
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import pytest

import qrare
from qrare.errors import InputError
from qrare.sweeps import running, workers
from qrare.sweeps.cases import expand

SPEC = {
    "source": qrare.perturbed_coin(0.1),
    "start": 0,
    "length": [3, 4],
    "threshold": [0.02, 1e-9],
    "method": ["amplitude", "surprisal"],
    "shots": 300,
}


class Serial(Executor):
    def __init__(self):
        self.calls = 0

    def submit(self, function, *arguments):
        self.calls += 1
        future = Future()
        future.set_result(function(*arguments))
        return future


@pytest.fixture(scope="module")
def serial():
    return qrare.sweep([SPEC], executor=Serial())


def test_rows_hold_the_plans_figures_or_a_reason(serial):
    plan = qrare.plan(SPEC["source"].paths(3, 0), threshold=0.02, method="amplitude")
    assert (serial[0]["degree"], serial[0]["two_qubit_gates"]) == (
        plan.degree,
        plan.resources().two_qubit_gates,
    )
    assert serial[0]["accepted"] == plan.run(shots=300, seed=serial[0]["seed"]).accepted
    assert [bool(row["error"]) for row in serial] == [False, False, True, True] * 2
    assert "No outcome is rare" in serial[2]["error"]
    assert len({row["seed"] for row in serial if row["seed"]}) == 4


def test_local_processes_equal_the_serial_run(serial):
    assert qrare.sweep(SPEC) == serial


def test_a_rerun_does_only_what_is_missing(serial, tmp_path):
    out, executor = tmp_path / "s.csv", Serial()
    qrare.sweep(SPEC, executor=Serial(), out=out)
    whole = out.read_text()
    out.write_text("".join(whole.splitlines(keepends=True)[:7])[:-40])  # a crash within the sixth row
    assert qrare.sweep(SPEC, executor=executor, out=out) == serial
    assert (executor.calls, out.read_text()) == (3, whole)
    qrare.sweep(SPEC | {"source": qrare.perturbed_coin(0.2), "length": 3}, executor=executor, out=out)
    assert (executor.calls, out.read_text().startswith(whole)) == (7, True)


def test_rows_are_saved_as_they_arrive(tmp_path, monkeypatch):
    out, evaluate, lines = tmp_path / "s.csv", running.evaluate, []

    def watched(case):
        deadline = (
            time.monotonic() + 10
        )  # so that a row that is never saved fails the test, and does not hang it
        while len(out.read_text().splitlines()) <= len(lines) and time.monotonic() < deadline:
            time.sleep(0.01)
        lines.append(len(out.read_text().splitlines()))
        return evaluate(case)

    monkeypatch.setattr(running, "evaluate", watched)
    with ThreadPoolExecutor(1) as executor:
        qrare.sweep(SPEC | {"length": 3}, executor=executor, out=out)
    assert lines == [1, 2, 3, 4]


def test_another_file_is_left_alone(write):
    out = write("mine.csv", "a,b\n1,2\n")
    with pytest.raises(InputError, match="not a sweep"):
        qrare.sweep(SPEC, out=out)
    assert out.read_text() == "a,b\n1,2\n"


class Fatal:
    """Ends the process that unpickles it."""

    def __reduce__(self):
        return os._exit, (1,)


@pytest.mark.slow
def test_a_case_that_kills_its_worker_takes_no_other_with_it(serial):
    rows = qrare.sweep([{"source": Fatal(), "threshold": 0.1}, SPEC | {"length": [3]}])
    assert rows[0]["retry"]
    assert rows[1:] == serial[:4]


@pytest.mark.slow
@pytest.mark.parametrize("kill", [False, True])
@pytest.mark.thorough
def test_a_dask_cluster_equals_the_serial_run(serial, tmp_path, monkeypatch, kill):
    from distributed import LocalCluster

    add = running.SweepFile.add
    options = {
        "threads_per_worker": 1,
        "dashboard_address": "127.0.0.1:0",
        "worker_dashboard_address": "127.0.0.1:0",
    }
    with LocalCluster(host="127.0.0.1", n_workers=2, local_directory=tmp_path, **options) as cluster:
        doomed = [cluster.workers[0].pid] * kill

        def add_and_kill(self, row):
            add(self, row)
            if doomed:
                os.kill(doomed.pop(), signal.SIGKILL)

        monkeypatch.setattr(running.SweepFile, "add", add_and_kill)
        with workers.dask_executor(cluster.scheduler_address) as executor:
            assert qrare.sweep(SPEC, executor=executor) == serial
    assert not doomed


def test_a_case_is_known_by_its_content(write):
    def key(name, text):
        return next(expand({"source": write(name, text), "length": 2, "threshold": 0.1})).key

    assert key("a.csv", ".9,.1\n.4,.6") == key("b.csv", "90;10\n40;60") != key("a.csv", ".8,.2\n.4,.6")
