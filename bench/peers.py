"""Runs adelie or skglm for bench/speed.R, which sends one JSON request a line.

A request names a folder of raw doubles. x is already standardized, so the peers are not charged
for that. Genotypes come as bytes, and are fitted as they are. The answer is the fit's time in
seconds; its path is left in the folder.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np

Array = np.ndarray
Solution = tuple[Array, Array, Array]  # lambda, intercepts, and coefficients by row


def fit_adelie(x: Array, y: Array, grid: Array, request: dict[str, Any]) -> Solution:
    import adelie

    glm = adelie.glm.cox(np.zeros(len(x)), y[: len(x)], y[len(x) :]) if request["family"] == "cox" else getattr(adelie.glm, request["family"])(y)
    state = adelie.grpnet(
        x,
        glm,
        groups=np.arange(0, x.shape[1], request["group_size"]),
        lmda_path=grid,
        intercept=request["family"] != "cox",
        early_exit=False,
        progress_bar=False,
    )
    return state.lmdas, state.intercepts, state.betas


def fit_adelie_snp(x: Any, y: Array, grid: Array, request: dict[str, Any]) -> Solution:
    import adelie

    glm = getattr(adelie.glm, request["family"])(y)
    state = adelie.grpnet(x, glm, lmda_path=grid, early_exit=False, progress_bar=False, n_threads=2)
    return state.lmdas, state.intercepts, state.betas


def read_snp(folder: Path, rows: int) -> Any:
    """adelie's own file of the calls, which are bytes with -9 for a missing one."""
    import adelie

    calls = np.fromfile(folder / "x", dtype=np.int8).reshape((rows, -1), order="F")
    adelie.io.snp_unphased(str(folder / "snp")).write(calls)
    stored = adelie.io.snp_unphased(str(folder / "snp"))
    stored.read()
    return adelie.matrix.snp_unphased(stored, n_threads=2)


def read_doubles(folder: Path, rows: int) -> Array:
    return np.fromfile(folder / "x").reshape((rows, -1), order="F")


def fit_skglm(x: Array, y: Array, grid: Array, request: dict[str, Any]) -> Solution:
    from skglm import MCPRegression

    _, coefficients, *_ = MCPRegression(gamma=3).path(x, y, grid)
    return grid, coefficients[-1], coefficients[:-1].T


def main() -> None:
    loaded: dict[Path, Any] = {}
    for line in sys.stdin:
        request = json.loads(line)
        folder = Path(request["folder"])
        if folder not in loaded:
            read = read_snp if request["peer"] == "adelie_snp" else read_doubles
            loaded = {folder: read(folder, request["rows"])}
        fit = {"adelie": fit_adelie, "adelie_snp": fit_adelie_snp, "skglm": fit_skglm}[request["peer"]]
        y, grid = np.fromfile(folder / "y"), np.fromfile(folder / "lambda")
        start = time.perf_counter()
        grid, intercepts, coefficients = fit(loaded[folder], y, grid, request)
        seconds = time.perf_counter() - start
        dense = coefficients.toarray() if hasattr(coefficients, "toarray") else coefficients
        np.column_stack([grid, intercepts, dense]).tofile(folder / "path")
        print(seconds, flush=True)


if __name__ == "__main__":
    main()
