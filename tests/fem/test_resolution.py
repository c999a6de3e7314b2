import pytest
from problems import run
from stored_runs import rolls_job


@pytest.mark.ranks(2)
@pytest.mark.parametrize(("cells", "degree", "warnings"), [(1, 4, 1), (4, 1, 1), (3, 4, 0)])
def test_a_run_warns_once_of_a_coarse_mesh(shared_path, cells, degree, warnings):
    status = run(rolls_job(cells, degree, stability={"enabled": False}), shared_path)
    assert sum("under-resolved" in note for note in status["notes"]) == warnings
    error = abs(status["events"][0]["parameters"]["lam"] + 0.5297566)  # by cosine collocation
    assert (error > 1e-3) == bool(warnings)
