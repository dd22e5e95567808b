"""Runs adelie or skglm for bench/speed.R, which sends one JSON request a line.

A request names a folder of raw doubles. x is already standardized, so the peers are not charged
for that. The answer is the fit's time in seconds; its path is left in the folder.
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


def fit_skglm(x: Array, y: Array, grid: Array, request: dict[str, Any]) -> Solution:
    from skglm import MCPRegression

    _, coefficients, *_ = MCPRegression(gamma=3).path(x, y, grid)
    return grid, coefficients[-1], coefficients[:-1].T


def main() -> None:
    loaded: dict[Path, Array] = {}
    for line in sys.stdin:
        request = json.loads(line)
        folder = Path(request["folder"])
        if folder not in loaded:
            loaded = {folder: np.fromfile(folder / "x").reshape((request["rows"], -1), order="F")}
        fit = {"adelie": fit_adelie, "skglm": fit_skglm}[request["peer"]]
        y, grid = np.fromfile(folder / "y"), np.fromfile(folder / "lambda")
        start = time.perf_counter()
        grid, intercepts, coefficients = fit(loaded[folder], y, grid, request)
        seconds = time.perf_counter() - start
        dense = coefficients.toarray() if hasattr(coefficients, "toarray") else coefficients
        np.column_stack([grid, intercepts, dense]).tofile(folder / "path")
        print(seconds, flush=True)


if __name__ == "__main__":
    main()
