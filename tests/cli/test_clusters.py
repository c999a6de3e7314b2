"""What a cluster does differently: its file systems, its scheduler and its limits."""

import ast
import ctypes
import json
import os
import re
import shutil
import time
from pathlib import Path

import cffi
import dolfinx
import pytest
import ufl
from launch import ROOT, launch, pfmpi
from problems import make_job, specification
from small_job import TEXT, assert_same_graph, status_of, write_job

from pfmpi import InputError, StorageError, load_job, open_run, run_job, verify
from pfmpi.cli.examples import shipped_jobs
from pfmpi.cli.running import check
from pfmpi.cli.slurm import batch_script
from pfmpi.core import machine
from pfmpi.core.stack import MPI
from pfmpi.discretisation.estimate import estimate
from pfmpi.fem.compiler import compile_form, compiling_once
from pfmpi.runner.capacity import require_fit
from pfmpi.store.disk import lock


def test_a_run_needs_no_file_locks(tmp_path):
    """Nor, with Kronecker products, a compiler."""
    library, job = tmp_path / "no_locks.so", write_job(tmp_path, f"{TEXT}max_steps = 1\n")
    source = Path(__file__).with_name("no_locks.c")
    assert launch(["cc", "-shared", "-fPIC", "-o", library, source, "-ldl"]).returncode == 0
    env = {"LD_PRELOAD": str(library), "LOCK_ERRNO": "37"}
    assert "No locks available" in launch(["flock", job, "true"], env=env).stderr
    env |= {"CC": "false", "XDG_CACHE_HOME": str(tmp_path / "cache")}
    options = ["--groups", 1, "--set", "domain.assembly=kronecker"]
    result = pfmpi("run", job, *options, ranks=2, env=env, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (0, "")
    assert len(open_run(tmp_path / "runs/job").solution("zero/step-1").values()) == 25


@pytest.mark.ranks(2)
def test_one_group_compiles_for_all(comm, shared_path, monkeypatch):
    compiled, original = [], cffi.FFI.compile
    monkeypatch.setattr(
        cffi.FFI, "compile", lambda *a, **k: compiled.append(1) or original(*a, **k)
    )
    options = dolfinx.jit.get_options
    monkeypatch.setattr(
        dolfinx.jit,
        "get_options",
        lambda given=None: options({"cache_dir": shared_path} | (given or {})),
    )
    (x,) = ufl.SpatialCoordinate(dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 1))
    with compiling_once(comm):
        comm.Barrier()
        assert dolfinx.fem.assemble_scalar(compile_form(x * ufl.dx)) == pytest.approx(0.5)
    assert comm.allreduce(len(compiled)) == 1


def test_no_hdf5_file_is_opened_with_a_lock():
    opens = [
        (path.name, ast.unparse(node))
        for path in (ROOT / "pfmpi").rglob("*.py")
        if "h5py.File" in (text := path.read_text())
        for node in ast.walk(ast.parse(text))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "h5py.File"
    ]
    assert opens and [one for one in opens if "locking=False" not in one[1]] == []


def test_the_heartbeat_goes_on_while_a_library_holds_the_interpreter(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_HEARTBEAT_SECONDS", 0.02)
    held, path = lock.RunLock(tmp_path), tmp_path / ".lock"
    # Unlike CDLL, PyDLL keeps the interpreter's lock. The command ends at the next heartbeat.
    wait = 'touch -d @0 "$0"; until [ "$(stat -c %Y "$0")" != 0 ]; do sleep 0.02; done'
    assert ctypes.PyDLL(None).system(f"timeout 20 sh -c '{wait}' '{path}'".encode()) == 0
    held.release()
    os.utime(path, (0, 0))
    time.sleep(0.1)
    assert path.stat().st_mtime == 0


def test_a_requeued_job_waits_for_the_lock_of_a_lost_node(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "_PATIENCE_SECONDS", 0)
    monkeypatch.setattr(lock, "_STALE_SECONDS", 1)
    (tmp_path / ".lock").write_text(json.dumps({"host": "lost", "process": 1}))
    with pytest.raises(InputError, match="on lost"):
        lock.RunLock(tmp_path)
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    lock.RunLock(tmp_path).release()


SAVES = "sleep 0.02; mkdir -p out/states; : >out/states/new.h5; "
REPORTS = 'echo {} >"$PFMPI_STATUS_FILE"; '


@pytest.mark.parametrize(
    ("ranks_do", "status", "requeued"),
    [
        (REPORTS.format(75) + "exit 137", 75, True),  # srun ended the slower ranks
        (SAVES + REPORTS.format(1) + "exit 137", 1, False),  # an abort
        (SAVES + "exit 137", 137, True),  # a killed rank
        ("exit 137", 137, False),  # one that would be killed again
        (SAVES + REPORTS.format(0), 0, False),
    ],
)
def test_what_requeues(ranks_do, status, requeued, job_file, tmp_path):
    launcher = ["sh", "-c", f'echo "$0 $1 $SLURM_KILL_BAD_EXIT"; {ranks_do}']
    overrides = [f"slurm.launcher={json.dumps(launcher)}"]
    script = batch_script(job_file, tmp_path / "out", template="requeue", overrides=overrides)
    slurm = 'squeue() { echo RUNNING; }; scontrol() { echo "$@"; }\n'
    env = {"SLURM_JOB_ID": "7", "SLURM_JOB_NUM_NODES": "2", "SLURM_NTASKS_PER_NODE": "3"}
    result = launch(["bash", "-c", slurm + script], env=env, cwd=tmp_path)
    assert (result.returncode, result.stdout) == (status, "-n 6 1\n" + "requeue 7\n" * requeued)


@pytest.mark.parametrize(
    ("own", "files", "variables"),
    [
        ("", {}, {"SLURM_MEM_PER_CPU": "25", "SLURM_CPUS_ON_NODE": "4"}),
        ("", {}, {"SLURM_MEM_PER_NODE": "100"}),
        ("0::/slurm/job_7/step_0", {"slurm/job_7/memory.max": 100 << 20}, {}),
        (
            "5:cpu:/other\n4:memory:/slurm/job_7/step_0",
            {"memory/slurm/job_7/memory.limit_in_bytes": 100 << 20},
            {"SLURM_MEM_PER_NODE": "0"},
        ),
    ],
)
def test_the_memory_that_slurm_grants(own, files, variables, tmp_path, monkeypatch):
    for name, text in (files | {"own": own}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(str(text))
    monkeypatch.setattr(machine, "_CONTROL_GROUPS", tmp_path)
    monkeypatch.setattr(machine, "_OWN_GROUPS", tmp_path / "own")
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert machine.memory_limit() == 100 << 20


@pytest.mark.ranks(2)
def test_orbits_and_adaptation_count_towards_the_memory(comm, tmp_path, monkeypatch):
    """At 550 bytes for each unknown and each of 20 to 500 times, against 2 GB."""
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "2000")

    def warnings(**sections):
        job = make_job("brusselator", size=[1, 1], cells=[80, 80], **sections)
        return require_fit(estimate(specification(job)), comm, 1, tmp_path)

    assert warnings(graph={"depth": 0}) == []
    (line,) = warnings()
    assert re.search("orbits.max_intervals = 100 needs about 5[78] GB", line)
    (line,) = warnings(graph={"depth": 0}, adaptation={"enabled": True})
    assert "adaptation.max_nodes = 2060820 needs" in line
    with pytest.raises(InputError, match="cannot fit"):
        warnings(start={"follow": "orbit"})


def test_verify_refuses_what_cannot_fit(undisturbed, monkeypatch):
    monkeypatch.setenv("SLURM_MEM_PER_NODE", "100")
    with pytest.raises(InputError, match="at degree 6, the job cannot fit: its 37 nodes"):
        verify(undisturbed)


@pytest.mark.parametrize(
    ("cells", "ranks", "cause"), [(330, 10**4, "indices$"), (200, 2, "or more ranks")]
)
def test_check_for_other_machines_minds_the_indices(cells, ranks, cause, comm):
    job, mesh = shipped_jobs()["sh3d/bcc_front"], [f"domain.cells={[cells] * 3}"]
    with pytest.raises(InputError, match=cause):
        check(job, mesh, ranks, 1, comm)


def test_checkpoints_are_thinned(undisturbed, tmp_path):
    entry = '[[branch]]\nname = "later"\nfrom = "zero/step-7"\ncontinuation.max_steps = 1\n'
    job, out = write_job(tmp_path, TEXT + entry), tmp_path / "run"

    def stored(most):
        keys = ["graph.depth=0", "output.every=1", f"output.max_checkpoints={most}"]
        assert run_job(load_job(job, keys), out)
        branch = open_run(out).branches["zero"]
        steps = [int(one[5:]) for one in branch.stored if one.startswith("step-")]
        assert len(list(out.glob("states/zero/step-*"))) == len(steps)
        assert len(branch.events) == len(open_run(undisturbed).branches["zero"].events)
        return steps, len(branch) - 1

    steps, last = stored(6)
    assert len(steps) == 7 and {0, 7, last - 1, last} < set(steps)
    assert max(b - a for a, b in zip(steps, steps[1:], strict=False)) <= last / 2
    assert stored(3) == ([0, 7, last - 1, last], last)


def test_a_bound_on_the_disk_ends_the_run_and_loses_nothing(job_file, undisturbed, tmp_path):
    out = shutil.copytree(undisturbed, tmp_path / "run")
    (out / "branches/zero-2b.json").unlink()
    for path in out.glob("states/zero-2b/[!s]*"):
        path.unlink()
    bound = sum(path.stat().st_size for path in out.glob("states/*/*")) + 25_000
    with pytest.raises(StorageError, match="past output.max_gigabytes"):
        run_job(load_job(job_file, [f"output.max_gigabytes={bound / 1e9}"]), out)
    assert sum(path.stat().st_size for path in out.glob("states/*/*")) <= bound
    assert not status_of(out)["complete"]
    assert run_job(load_job(job_file), out)
    assert_same_graph(out, undisturbed)
