"""The optimum by HiGHS on a whole program, with none of our solver's short cuts."""

import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from hubpact_core.hubs.load import load_case
from hubpact_core.model.hub import build_hub
from hubpact_planner.central.model import join


def program_of(table):
    case = load_case(table)
    models = {name: build_hub(hub, case.public) for name, hub in case.hubs.items()}
    return join(case.public, models).program


def plain_optimum(program):
    rows, integrality = program.rows, np.zeros(program.size)
    integrality[program.switches] = integrality[program.either_or[:, 0]] = 1
    matrix = sparse.csr_array((rows.value, (rows.row, rows.column)), (len(rows), program.size))
    found = milp(
        program.cost,
        constraints=LinearConstraint(matrix, rows.lower, rows.upper),
        bounds=Bounds(program.lower, program.upper),
        integrality=integrality,
        options={"mip_rel_gap": 1e-8},
    )
    return found.fun + program.offset
