"""pfmpi as it is committed, installed into a new environment. `make test-install` runs this."""

import json
import sys

import pytest
from launch import ROOT, launch


def succeed(*command, **options):
    result = launch(command, timeout=1800, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("environment")
    succeed(sys.executable, "-m", "venv", folder)
    return folder / "bin"


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_the_shipped_files_work(origin, programs, tmp_path):
    pip, pfmpi, here = programs / "pip", programs / "pfmpi", {"cwd": tmp_path}
    package = f"git+{ROOT.as_uri()}"
    if origin == "wheel":
        succeed(pip, "wheel", "--no-deps", package, **here)
        (package,) = tmp_path.glob("pfmpi-*.whl")
    succeed(pip, "uninstall", "--yes", "pfmpi", **here)
    succeed(pip, "install", "-c", ROOT / "constraints.txt", package, **here)

    succeed(pfmpi, "examples", "--copy", "all", **here)
    committed = succeed(
        "git", "ls-tree", "-r", "--name-only", "HEAD", "jobs", "meshes", "slurm", cwd=ROOT
    )
    assert all((tmp_path / "all" / name).is_file() for name in committed.split())
    on_files = [job for job in tmp_path.glob("all/jobs/*/*.toml") if "\nfile = " in job.read_text()]
    for job in on_files:
        assert "no fault found" in succeed(pfmpi, "check", job, **here)

    (tmp_path / "front.toml").write_text(succeed(pfmpi, "examples", "sh3d/bcc_front", **here))
    assert "#SBATCH --job-name=front" in succeed(pfmpi, "slurm", "front.toml", **here)
    shorter = ["--set", "continuation.max_steps=10"]
    succeed(programs / "mpirun", "-n", 2, pfmpi, "run", "front.toml", *shorter, **here)
    status = json.loads(succeed(pfmpi, "status", "runs/front", "--json", **here))
    assert status["complete"] and status["nodes"] == 16_393
    assert "fold" in {event["kind"] for event in status["events"]}
    for command in ("plot", "report"):
        assert (tmp_path / succeed(pfmpi, command, "runs/front", **here).split()[0]).is_file()
