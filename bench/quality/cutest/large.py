"""Constrained CUTEst problems of 50 to 1000 variables, made fast to evaluate.

The rule: a candidate is an S2MPJ problem with an objective, at a size that `optiprofiler` lists,
with at most 3 D constraints. Its kind is "few" with at most D / 10 constraints, else "equalities"
if it has no others, else "inequalities". For each band of sizes from the largest down, and each
kind, candidates are tried in the order of their names' CRC-32, the larger size first, until the
quota is full. One is passed over if a chosen name has the same first four letters, if it cannot be
traced, or if IPOPT does not converge on it.

The reference value is IPOPT's, with exact derivatives, from the same start and in the same box.
It may be a local minimum.

S2MPJ interprets a problem anew at each point, which is too slow at these sizes. So its formulas
are traced once into a CasADi function, which is checked against S2MPJ and cached.
"""

import csv
import functools
import re
import sys
import warnings
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from quality.common.constrained_problems import Outputs
from quality.common.practical_problems import Floats
from quality.common.result_cache import cached
from quality.cutest.s2mpj import INFINITE, LIBRARY, box

_BANDS = (range(500, 1001), range(200, 500), range(100, 200), range(50, 100))
_QUOTAS = {"few": 1, "equalities": 3, "inequalities": 3}
_evaluators: dict[str, Callable[[Floats], Outputs]] = {}


class Candidate(NamedTuple):
    name: str
    dim: int
    kind: str
    arguments: list[float]


def _candidates() -> Iterator[Candidate]:
    with next(LIBRARY.glob("probinfo*.csv")).open() as file:
        rows = [row for row in csv.DictReader(file) if row["isfeasibility"] == "0"]
    for row in rows:
        # Parameters that stay fixed come first, as in "{1.5}{2}{11 51 101}".
        *fixed, varied = re.findall(r"[^{}]+", row["argins"]) or [""]
        sizes: list[tuple[Any, ...]] = [(row["dim"], row["mcon"], row["m_eq"])]
        columns = row["dims"], row["mcons"], row["m_eqs"], varied
        sizes += zip(*(column.split() for column in columns), strict=False)
        for size in sizes:
            dim, count, equalities = map(int, size[:3])
            if row["xtype"] == "r" and 1 <= count <= 3 * dim:
                kind = "equalities" if equalities == count else "inequalities"
                arguments = [float(word) for word in (*fixed, size[3])] if size[3:] else []
                yield Candidate(
                    row["problem_name"], dim, "few" if 10 * count <= dim else kind, arguments
                )


def _classes(name: str) -> tuple[Any, Any]:
    """S2MPJ's class, and a copy whose elements let symbols through."""
    if str(LIBRARY / "src") not in sys.path:
        sys.path.append(str(LIBRARY / "src"))
    source = (LIBRARY / "src" / "python_problems" / f"{name}.py").read_text()
    plain: dict[str, Any] = {}
    symbolic: dict[str, Any] = {}
    exec(source, plain)
    exec(re.sub(r"(IV_ = np\.zeros\(\d+)\)", r"\1, object)", source), symbolic)
    symbolic["to_scalar"] = lambda value: value.item() if isinstance(value, np.ndarray) else value
    return plain[name], symbolic[name]


def _traced(p: Any, formulas: Any, x: Any) -> tuple[Any, Any]:
    """The objective and the constraints, put together as in S2MPJ's `evalgrsum`."""

    def entry(table: str, group: int, default: Any) -> Any:
        values = getattr(p, table, ())
        return default if group >= len(values) or values[group] is None else values[group]

    def times_x(matrix: Any) -> Any:
        matrix = sparse.csc_matrix(matrix, dtype=float)
        matrix.sum_duplicates()
        return casadi.mtimes(casadi.DM(matrix), x[: matrix.shape[1]])

    symbols = np.empty((p.n, 1), object)
    for index in range(p.n):
        symbols[index, 0] = x[index]
    linear = casadi.vertsplit(times_x(p.A)) if hasattr(p, "A") else []

    @functools.cache
    def element(index: int) -> Any:
        own = symbols[np.array(list(p.elvar[index]), int)]
        return getattr(formulas, p.elftype[index])(p, 1, own, index)

    def group(index: int) -> Any:
        total = linear[index] if index < len(linear) else casadi.SX(0)
        total = total - np.asarray(entry("gconst", index, 0.0), float).item()
        members = entry("grelt", index, ())
        for member, weight in zip(
            members, entry("grelw", index, np.ones(len(members))), strict=False
        ):
            total = total + float(weight) * element(int(member))
        if (kind := entry("grftype", index, "TRIVIAL")) != "TRIVIAL":
            total = getattr(formulas, kind)(p, 1, total, index)
        scale = np.asarray(entry("gscale", index, 1.0), float).item()
        return total / (scale if abs(scale) > 1e-15 else 1)

    p.getglobs()
    f = sum((group(int(index)) for index in getattr(p, "objgrps", ())), casadi.SX(0))
    if hasattr(p, "H"):
        f = f + 0.5 * casadi.dot(x, times_x(p.H))
    return f, casadi.vertcat(*(group(int(index)) for index in p.congrps))


def _prepared(candidate: Candidate, cache: Path) -> dict[str, Any] | str:
    """The problem's data and reference value, or why it is passed over."""
    plain, symbolic = _classes(candidate.name)
    p = plain(*candidate.arguments)
    x = casadi.SX.sym("x", p.n)
    try:
        with warnings.catch_warnings(action="ignore", category=FutureWarning):
            f, c = _traced(p, symbolic, x)
    except Exception as error:  # CasADi raises a bare one where a formula branches on a symbol
        return f"not traced: {error}"
    lower, upper = box(p.x0.ravel(), p.xlower.ravel(), p.xupper.ravel())
    x0 = np.clip(p.x0.ravel(), lower, upper)
    near = np.clip(x0 + np.random.default_rng(0).uniform(-0.1, 0.1, p.n), lower, upper)
    ours = casadi.Function("raw", [x], [casadi.vertcat(f, c)])(near).full().ravel()
    if not np.allclose(ours, np.append(p.fx(near), p.cx(near)), rtol=1e-9, atol=1e-9):
        return "not traced: the values differ from S2MPJ's"

    low, high = p.clower.ravel(), p.cupper.ravel()
    rows = casadi.vertsplit(c)
    g = [rows[i] - high[i] for i in np.flatnonzero((low < high) & (high < INFINITE))]
    g += [low[i] - rows[i] for i in np.flatnonzero((low < high) & (low > -INFINITE))]
    h = [rows[i] - low[i] for i in np.flatnonzero(low == high)]
    rules = casadi.densify(casadi.vertcat(*g, *h))
    # By default IPOPT widens the bounds, and accepts a violation of 1e-4.
    options = {"tol": 1e-9, "constr_viol_tol": 1e-8, "bound_relax_factor": 0, "max_iter": 1000}
    options |= {"acceptable_constr_viol_tol": 1e-8, "print_level": 0}
    solver = casadi.nlpsol(
        "reference",
        "ipopt",
        {"x": x, "f": f, "g": rules},
        {"ipopt": {**options, "sb": "yes"}, "print_time": False, "show_eval_warnings": False},
    )
    found = solver(x0=x0, lbx=lower, ubx=upper, lbg=[-np.inf] * len(g) + [0] * len(h), ubg=0)
    if not solver.stats()["success"]:
        return f"IPOPT: {solver.stats()['return_status']}"
    cache.mkdir(parents=True, exist_ok=True)
    function = casadi.Function("outputs", [x], [casadi.vertcat(casadi.densify(f), rules)])
    function.save(str(cache / f"{candidate.name}-{candidate.dim}.casadi"))
    return {
        "reference": float(found["f"]),
        "solution": found["x"].full().ravel().tolist(),
        "inequalities": len(g),
        "equalities": len(h),
        "density": casadi.jacobian_sparsity(rules, x).nnz() / (p.n * rules.numel()),
        "bounds": np.column_stack([lower, upper]).tolist(),
        "x0": x0.tolist(),
    }


def chosen(cache: Path) -> dict[str, dict[str, Any]]:
    """Names with their data, from the smallest problem up. `outputs` works for them afterwards."""
    candidates = sorted(_candidates(), key=lambda c: (zlib.crc32(c.name.encode()), -c.dim))
    taken: dict[str, dict[str, Any]] = {}
    for band in _BANDS:
        room = dict(_QUOTAS)
        for c in candidates:
            if c.dim in band and room[c.kind] and all(c.name[:4] != name[:4] for name in taken):
                measure = functools.partial(_prepared, c, cache)
                data = cached(cache / "references.jsonl", [c.name, c.dim], measure)
                if isinstance(data, dict):
                    path = cache / f"{c.name}-{c.dim}.casadi"
                    _evaluators[c.name] = _evaluator(path, data["inequalities"])
                    taken[c.name] = data
                    room[c.kind] -= 1
    return dict(sorted(taken.items(), key=lambda item: len(item[1]["x0"])))


def _evaluator(path: Path, inequalities: int) -> Callable[[Floats], Outputs]:
    """Through CasADi's buffers, since an ordinary call spends its time converting arrays."""
    function = casadi.Function.load(str(path))
    point, values = np.empty(function.numel_in(0)), np.empty(function.numel_out(0))
    buffers, compute = function.buffer()

    def evaluate(x: Floats) -> Outputs:
        point[:] = x
        buffers.set_arg(0, point.data)
        buffers.set_res(0, values.data)
        compute()
        rules = values[1:].copy()
        return float(values[0]), rules[:inequalities], rules[inequalities:]

    return evaluate


def outputs(name: str, size: float, x: Floats) -> Outputs:
    f, g, h = _evaluators[name](x)
    return f / size, g, h


def problems(cache: Path) -> list[dict[str, Any]]:
    """As a plan takes them. Objectives are divided by the reference's size, if that is above 1."""
    entries = []
    for name, data in chosen(cache).items():
        size = max(abs(data["reference"]), 1)
        entries.append(
            {
                "name": functools.partial(outputs, name, size),
                "label": name,
                "bounds": data["bounds"],
                "x0": data["x0"],
                "constraints": "returned",
                "optimum": data["reference"] / size,
            }
        )
    return entries
