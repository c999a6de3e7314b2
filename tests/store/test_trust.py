"""A run directory may be someone else's: reading it runs none of its Python unasked."""

import json
import shutil

import pytest

import pfmpi
from pfmpi import InputError, StorageError, load_job, open_run, run_job
from pfmpi.core.stack import MPI

MODEL = """\
import os, pathlib, runpy
from pfmpi import Model, lap

if marker := os.environ.get("MARKER"):
    pathlib.Path(marker).touch()
if (beside := pathlib.Path(__file__).with_name("helper.py")).exists():
    runpy.run_path(str(beside))

class Heat(Model):
    parameters = {"lam": 0.9}

    def rates(self, u, lam):
        return lap(u) + lam * u - u**3
"""


def heat(folder, **keys):
    """Zero has a branch point at lam = 1."""
    options = {"parameter": "lam", "range": [0.9, 1.1], "max_step_size": 1}
    domain = {"size": ["pi"], "cells": [3]}
    job = {"domain": domain, "start": {"u": 0}, "continuation": options, "graph": {"depth": 0}}
    return load_job({"model": f"{folder}/heat.py:Heat", **job, **keys})


@pytest.fixture(scope="module")
def author(tmp_path_factory):
    """A folder with a model, its run, and the home of the user who ran it."""
    folder = MPI.COMM_WORLD.bcast(tmp_path_factory.mktemp("author"))
    if MPI.COMM_WORLD.rank == 0:
        (folder / "heat.py").write_text(MODEL)
    MPI.COMM_WORLD.Barrier()
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_STATE_HOME", str(folder / "state"))
        run_job(heat(folder), folder / "run")
    return folder


@pytest.fixture
def run(author, comm, shared_path, monkeypatch):
    """A copy of the run, for another user. The file `ran` appears beside it if its model runs."""
    monkeypatch.setenv("XDG_STATE_HOME", str(shared_path / "state"))
    monkeypatch.setenv("MARKER", str(shared_path / "ran"))
    if comm.rank == 0:
        shutil.copytree(author / "run", shared_path / "run")
    comm.Barrier()
    return shared_path / "run"


def edit(path, change):
    document = json.loads(path.read_text())
    change(document)
    path.write_text(json.dumps(document))


def dispersion(run, **keys):
    return pfmpi.figure(run, kind="dispersion", **keys)


@pytest.mark.ranks(2)
def test_a_strangers_model_runs_only_if_it_is_named(run, comm):
    bloch = {"point": "main/end", "fractions": [0.25]}
    for reader, keys in ((pfmpi.verify, {}), (pfmpi.bloch, bloch), (dispersion, {})):
        with pytest.raises(InputError, match="have not run before.*--model .*inputs/heat.py"):
            reader(run, **keys)
    if comm.size == 1:
        pfmpi.plot(run), pfmpi.write_report(run), pfmpi.export(run, format="vtk")
    assert not comm.allreduce((run.parent / "ran").exists())
    (verdict,) = pfmpi.verify(run, model=run / "inputs/heat.py").events
    assert verdict.refined_value == pytest.approx(1, abs=1e-7)
    found = pfmpi.bloch(run, model=f"{run}/inputs/heat.py:Heat", **bloch)
    assert found.fastest.growth_rates[0] == pytest.approx(1.1 - 0.25**2, abs=1e-5)
    assert (run.parent / "ran").exists()


def test_a_model_that_one_has_run_runs_without_the_files_beside_it(author, run, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(author / "state"))
    (run / "inputs/helper.py").write_text("raise SystemExit('a file beside the model ran')")
    assert dispersion(run).axes


def test_a_changed_model_is_not_the_one_that_was_run(author, run, monkeypatch):
    monkeypatch.setenv("XDG_STATE_HOME", str(author / "state"))
    (run / "inputs/heat.py").write_text(MODEL + "# changed\n")
    with pytest.raises(StorageError, match="has changed since the run"):
        dispersion(run)
    edit(run / "run.json", lambda record: record.pop("input_hashes"))
    with pytest.raises(InputError, match="have not run before"):
        dispersion(run)
    with pytest.raises(InputError, match="is not the run's model"):
        dispersion(run, model=author / "heat.py")
    assert not (run.parent / "ran").exists()


@pytest.mark.parametrize(
    "name",
    ["heat", "inputs.heat", "heat:Heat", "../inputs/heat.py", "{}/inputs/heat.py:Heat", ":Heat"],
)
def test_no_spelling_of_the_stored_name_runs_it(run, name, monkeypatch):
    monkeypatch.syspath_prepend(run)
    monkeypatch.syspath_prepend(run / "inputs")
    edit(run / "run.json", lambda record: record["job"].update(model=name.format(run)))
    with pytest.raises((InputError, StorageError)):
        dispersion(run)
    assert not (run.parent / "ran").exists()


def test_resuming_and_starting_from_a_run_use_only_the_jobs_own_model(author, run, tmp_path):
    (run / "inputs/heat.py").write_text("raise SystemExit('the stored model ran')")
    assert run_job(heat(author, start={"run": str(run), "from": "main/end"}), tmp_path / "next")
    assert run_job(heat(author), run)
    assert dispersion(run).axes  # this user has now run the model


def test_a_home_that_cannot_be_written_costs_a_warning(author, run, monkeypatch, capsys):
    monkeypatch.setenv("XDG_STATE_HOME", str(run / "run.json"))
    assert run_job(heat(author), run)
    assert "will need --model" in capsys.readouterr().out


def test_no_name_or_link_leads_a_write_out_of_the_run(run, tmp_path):
    (profile := tmp_path / "profile").write_text("mine")
    (run / "report.html.partial").symlink_to(profile)
    pfmpi.write_report(run)
    assert profile.read_text() == "mine"
    edit(run / "branches/main.json", lambda record: record["seed"].update(name="../../profile"))
    with pytest.raises(StorageError, match="main.json is damaged"):
        open_run(run)
