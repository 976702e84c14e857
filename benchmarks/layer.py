"""Gradients of ``FermiDirac`` in A and T: their errors, their time, and their noise from shots."""

import importlib.util
import time

import numpy as np
import pennylane as qp
import scipy.linalg

import fdml_pl as fd

DATA, CONTROL, RATIO, TEMPERATURE = ["a", "b"], range(5), 5.0, 0.5
TERMS = [qp.X("a") @ qp.Y("b"), qp.Z("a") @ qp.Z("b"), qp.Z("a"), qp.X("b")]
MATRICES = np.array([qp.matrix(term, DATA) for term in TERMS])
SHOTS, REPEATS = 10_000, 30
WIDE_STEPS = {"h": 1.0, "approx_order": 6, "strategy": "center"}


def cases(count):
    """Random kets and points (θ, T), with ‖A‖/T from 0 up to the bound."""
    rng = np.random.default_rng(0)
    for ratio in np.linspace(0, RATIO, count):
        theta, ket = rng.normal(size=len(TERMS)), rng.normal(size=(4, 2)) @ [1, 1j]
        theta *= ratio * TEMPERATURE / np.linalg.norm(np.tensordot(theta, MATRICES, 1), 2)
        yield ket / np.linalg.norm(ket), np.append(theta, TEMPERATURE)


def ideal_gradient(ket, point):
    def probability(x):
        exponential = scipy.linalg.expm(np.tensordot(x[:-1], MATRICES, 1) / x[-1])
        return (ket.conj() @ np.linalg.solve(exponential + np.eye(4), ket)).real

    shifts = 1e-5 * np.eye(len(point))
    return np.array([probability(point + one) - probability(point - one) for one in shifts]) / 2e-5


def layer(device, **settings):
    @qp.qnode(qp.device(device, seed=0), **settings)
    def circuit(point, ket):
        qp.StatePrep(ket, DATA)
        fd.FermiDirac(qp.Hamiltonian(point[:-1], TERMS), point[-1], DATA, CONTROL)
        return qp.expval(qp.Z(CONTROL[0]))

    return lambda point, ket: (1 + circuit(point, ket)) / 2


def by_autograd(function, point, ket):
    return qp.grad(function, argnums=0)(point, ket)


def by_jax(function, point, ket):
    import jax

    jax.config.update("jax_enable_x64", True)
    return np.array(jax.grad(function)(jax.numpy.array(point), ket))


def by_torch(function, point, ket):
    import torch

    tensor = torch.tensor(point, requires_grad=True)
    function(tensor, ket).backward()
    return tensor.grad.numpy()


def timed(run, *arguments):
    start = time.process_time()
    return run(*arguments), time.process_time() - start


def exact_row(device, method, ways):
    function, cells = layer(device, diff_method=method), []
    for way in ways.values():
        errors, ratios = [], []
        for ket, point in cases(6):
            found, seconds = timed(way, function, point, ket)
            errors.append(np.abs(found - ideal_gradient(ket, point)).max())
            ratios.append(seconds / timed(function, point, ket)[1])
        cells.append(f"{max(errors):.1e} ({np.median(ratios):.0f}×)")
    return f"| {device}, {method} | {' | '.join(cells)} |"


def shots_row(name, **settings):
    exact = layer("fdml.spectral", **settings)
    bias = max(
        np.abs(by_autograd(exact, x, ket) - ideal_gradient(ket, x)).max() for ket, x in cases(6)
    )
    *_, (ket, point) = cases(2)
    sampled = layer("fdml.spectral", shots=SHOTS, **settings)
    errors = np.array([by_autograd(sampled, point, ket) for _ in range(REPEATS)])
    errors -= ideal_gradient(ket, point)
    spread = errors.std(axis=0, ddof=1)
    worst = np.abs(errors.mean(axis=0) / spread).max() * np.sqrt(REPEATS)
    return f"| {name} | {bias:.1e} | {spread[:-1].mean():.3f} | {spread[-1]:.3f} | {worst:.1f} |"


def main():
    ways = {"autograd": by_autograd, "jax": by_jax, "torch": by_torch}
    ways = {name: way for name, way in ways.items() if importlib.util.find_spec(name)}
    print("The largest error of a gradient, and its CPU time over that of one constant circuit.\n")
    print(f"| Method | {' | '.join(ways)} |\n|---|{'---|' * len(ways)}")
    print(exact_row("default.qubit", "backprop", ways))
    print(exact_row("lightning.qubit", "adjoint", ways))
    print(exact_row("lightning.qubit", "parameter-shift", ways))
    print(f"\n{REPEATS} gradients from {SHOTS:,} shots a circuit.\n")
    print("| Rule | Bias | Deviation in θ | Deviation in T | Mean error, in standard errors |")
    print("|---|---|---|---|---|")
    print(shots_row("parameter-shift", diff_method="parameter-shift"))
    print(shots_row("wide steps", diff_method="finite-diff", gradient_kwargs=WIDE_STEPS))


if __name__ == "__main__":
    main()
