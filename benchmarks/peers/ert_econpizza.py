"""Solve ert_econpizza.yaml from a plain SIR starting guess."""

import time

import econpizza
import jax.numpy as jnp
import numpy as np

began = time.perf_counter()
model = econpizza.load("ert_econpizza.yaml")
model.solve_stst()
S, I, tau, Us, Ui = (model["var_names"].index(name) for name in ("S", "I", "tau", "Us", "Ui"))  # noqa: E741
guess = np.tile([float(value) for value in model["stst"].values()], (252, 1))
guess[0, [S, I]] = 0.999, 0.001
for t in range(1, 251):
    s, i = guess[t - 1, [S, I]]
    risk = 0.555 * i
    guess[t, [S, I, tau]] = s - risk * s, i + risk * s - 7 / 18 * i, risk
path, _ = model.find_path(init_state=guess[0], init_guess=jnp.array(guess), horizon=251)
print(f"welfare {0.999 * path[1, Us] + 0.001 * path[1, Ui]:.6f}  peak I {path[:, I].max():.5f}")
print(f"seconds {time.perf_counter() - began}")
