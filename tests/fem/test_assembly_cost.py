import pytest
from problems import make_job, run, specification

from pfmpi.cli.running import check
from pfmpi.core.errors import InputError
from pfmpi.fem.assembly_cost import is_quick_to_assemble, require_affordable_assembly

BALL = {"shape": "ball", "degree": 8, "cells": 4}
CUBE = {"size": [1, 1, 1], "cells": [6, 6, 6], "degree": 8}


def specified(domain, model="allen-cahn"):
    return specification(make_job(model, domain=domain))


def test_the_refusal_names_ways_out_that_work():
    """256 cells of 729 nodes take 256 * 729^3 = 9.9e10 products, and 2048 of 125 take 4e9."""
    with pytest.raises(InputError, match="Degree 4 with 2 times .* 1/25 .* 5 ranks"):
        require_affordable_assembly(specified(BALL), 4)
    require_affordable_assembly(specified(BALL), 5)
    require_affordable_assembly(specified(BALL | {"degree": 4, "cells": 8}), 1)
    require_affordable_assembly(specified(BALL | {"assembly": "dolfinx"}), 1)
    with pytest.raises(InputError, match="10 ranks"):  # its Laplacian is a second field
        require_affordable_assembly(specified(BALL, "swift-hohenberg"), 5)


@pytest.mark.parametrize(
    ("domain", "quick", "refused"),
    [
        (BALL | {"degree": 7}, False, True),
        (BALL | {"simplices": True}, False, True),
        (CUBE | {"simplices": True}, False, True),
        (BALL | {"cells": 1}, False, False),
        (BALL | {"degree": 6}, False, False),
        (BALL | {"degree": 3, "cells": 40}, False, False),
        (CUBE | {"assembly": "dolfinx"}, False, False),
        (CUBE, True, False),
        (BALL | {"degree": 4}, True, False),
        ({"shape": "sphere", "degree": 8, "cells": 8}, True, False),
    ],
)
def test_only_a_degree_that_rules_the_work_is_refused(domain, quick, refused):
    spec = specified(domain)
    assert is_quick_to_assemble(spec) == quick
    if refused:
        with pytest.raises(InputError, match="too costly"):
            require_affordable_assembly(spec, 1)
    else:
        require_affordable_assembly(spec, 1)


@pytest.mark.ranks(2)
def test_check_and_run_end_before_anything_is_built(comm, shared_path, monkeypatch, capsys):
    monkeypatch.delattr("pfmpi.fem.problem.Discretisation.system")
    path, continuation = shared_path / "job.toml", {"parameter": "lam", "range": [-1, 1]}
    if comm.rank == 0:
        path.write_text(
            'model = "allen-cahn"\ndomain = {shape = "ball", degree = 8, cells = 4}\n'
            'continuation = {parameter = "lam", range = [-1, 1]}'
        )
    with pytest.raises(InputError, match="too costly"):
        check(path, [], None, None, comm)
    with pytest.raises(InputError, match="too costly"):
        run(make_job("allen-cahn", domain=BALL, continuation=continuation), shared_path / "a", comm)
    assert check(path, [], 8, None, comm) == 0
    assert comm.rank or "not built" in capsys.readouterr().out
