import dataclasses
import sys

import matplotlib.pyplot as plt
import numpy as np
import pennylane as qp
import pytest
from matplotlib.figure import Figure

import fdml_pl as fd
from fdml_pl import plots
from tests.helpers import PLUS, PLUS_I, ZERO, Y

TEST = fd.asymmetric_test(ZERO, PLUS_I, 0.1)


@pytest.fixture
def ax():
    return Figure().subplots()


@pytest.fixture(scope="module")
def run():
    return fd.learn(TEST, fd.Estimator("fdml.spectral", seed=0), 0.2, steps=100, track_value=True)


def lines(ax):
    return {line.get_label(): line.get_xydata().T for line in ax.lines}


def band(ax, step):
    corners = ax.collections[0].get_paths()[0].vertices
    return sorted(set(corners[corners[:, 0] == step, 1]))


def test_convergence_has_a_band_and_the_optimum(run, ax):
    assert plots.convergence(run, fd.solve(TEST), ax=ax, label="Adam") is ax
    assert lines(ax)["Adam"][1].tolist() == [step.value for step in run.history]
    assert lines(ax)["certified optimum"][1] == pytest.approx(0.2)
    step = run.history[50]
    assert band(ax, 50) == pytest.approx(step.value + step.value_stderr * np.array([-2, 2]))


def test_a_run_without_values_shows_its_constraints(run, ax):
    steps = tuple(dataclasses.replace(step, value=None) for step in run.history)
    untracked = dataclasses.replace(run, history=steps)
    plots.convergence(untracked, 0.2, ax=ax)
    assert band(ax, 9) == pytest.approx(steps[9].gradient + steps[9].stderr * [-2, 2])
    assert "certified optimum 0.2" in ax.get_title()
    with pytest.raises(fd.InputError, match="track_value=True"):
        plots.convergence(untracked, quantity="value", ax=ax)


def test_multipliers_and_the_solver_s_steps(run, ax):
    solution = fd.solve(TEST, temperature=0.2)
    drawn = lines(plots.convergence(run, solution, quantity="multipliers", ax=ax))
    assert drawn["multiplier 0"][1][-1] == pytest.approx(drawn["certified optimum"][1][0], rel=0.1)
    drawn = lines(plots.convergence(solution, ax=ax))
    assert drawn["lower bound"][1].tolist() == [step.lower for step in solution.history]


def test_a_run_with_no_steps_shows_its_estimate(ax):
    run = fd.learn(fd.symmetric_test(ZERO, PLUS), fd.Estimator("fdml.spectral", seed=0), 0.1)
    assert plots.convergence(run, ax=ax).containers[0][0].get_ydata()[0] == run.value.value


def test_occupations(ax):
    energies, heights = lines(plots.occupations(Y + 0.5 * np.eye(2), 0.5, ax=ax))["T = 0.5"]
    assert energies == pytest.approx([-0.5, 1.5])
    assert heights == pytest.approx(1 / (1 + np.exp([-1, 3])))


@pytest.mark.parametrize("protocol", [fd.Register(2), fd.SignalProcessing(3)])
def test_a_response_is_that_of_the_circuit(protocol, ax):
    energies, heights = lines(plots.response(protocol, 10, ax=ax))[repr(protocol)]
    estimator = fd.Estimator("default.qubit", protocol, shots=None, accuracy=0.5)
    executed = estimator.probability(np.diag([energies[90], 10]), 1, ZERO).value
    assert heights[90] == pytest.approx(executed, abs=1e-9)
    distance = np.abs(heights - lines(ax)["Fermi–Dirac"][1])
    assert distance.max() > 1e-2
    errors = plots.response(protocol, 10, error=True, ax=Figure().subplots())
    assert lines(errors)[repr(protocol)][1] == pytest.approx(distance)


@pytest.mark.parametrize("protocol", [fd.Qubitization(4), fd.Moments(3)])
def test_a_polynomial_response_is_that_of_its_circuits(protocol, ax):
    energies, heights = lines(plots.response(protocol, 10, ax=ax))[repr(protocol)]
    A = qp.dot([(10 + energies[90]) / 2, (10 - energies[90]) / 2], [qp.Z(0), qp.Z(1)])
    estimator = fd.Estimator("default.qubit", protocol, shots=None, accuracy=0.5)
    assert heights[90] == pytest.approx(estimator.probability(A, 1, [0, 1, 0, 0]).value, abs=1e-9)


def test_a_tradeoff_is_drawn_in_order(ax):
    drawn = lines(plots.tradeoff(fd.tradeoff(ZERO, PLUS, [0.6, 0, 0.1]), ax=ax))
    assert np.allclose(drawn["best test"], [[0, 0.1, 0.6], [0.5, 0.2, 0]], atol=1e-7)


def test_a_sweep_averages_seeds_and_counts_failures(ax):
    rows = [
        {"shots": shots, "T": T, "error": T * factor / shots}
        for shots in (100, 1)
        for T in (1, 2)
        for factor in (1, 3, np.nan)
    ]
    plots.sweep(iter(rows), "shots", by="T", ax=ax)
    means, _, (bars,) = ax.containers[1]
    assert ax.containers[1].get_label() == "T = 2"
    assert np.allclose(means.get_xydata(), [[1, 4], [100, 0.04]])
    assert np.allclose(bars.get_segments()[0][:, 1], [0, 8])
    assert (ax.get_xscale(), ax.get_title()) == ("log", "4 of 12 runs have no error")


def test_long_names_do_not_overlap(ax):
    names = [f"{kind}Optimizer(stepsize=0.05, beta1=0.9, beta2=0.99, eps=1e-08)" for kind in "ABC"]
    plots.sweep([{"optimizer": name, "error": 0.1} for name in names], "optimizer", ax=ax)
    ax.figure.canvas.draw()
    first, second, third = (label.get_window_extent() for label in ax.get_xticklabels())
    assert 0 < first.x0 < first.x1 < second.x0 < second.x1 < third.x0


def test_a_sweep_without_exact_errors_says_how_to_get_them():
    with pytest.raises(fd.InputError, match=r"simulated\(\)"):
        plots.sweep([{"seed": 0, "error": None}], "seed")


def test_a_real_sweep_over_names(ax):
    grid = {"protocol": [fd.Register(), fd.Dilation()], "temperature": 0.2, "steps": 20}
    rows = fd.sweep(TEST, grid)
    plots.sweep(rows, "protocol", "value", ax=ax)
    assert [tick.get_text() for tick in ax.get_xticklabels()] == [row["protocol"] for row in rows]
    low, high = ax.containers[0][2][0].get_segments()[0][:, 1]
    assert high - low == pytest.approx(4 * rows[0]["value_stderr"])


@pytest.mark.parametrize(
    ("draw", "cause"),
    [
        (lambda: plots.convergence(TEST), "result must be"),
        (lambda: plots.convergence(TEST, quantity="loss"), "quantity"),
        (lambda: plots.occupations(Y, 0), "temperature"),
        (lambda: plots.occupations(Y, 1, ax=Figure()), "ax must be"),
        (lambda: plots.response("registry"), "protocol"),
        (lambda: plots.tradeoff([0.1]), "curve must be"),
        (lambda: plots.sweep([{"shots": 1, "error": 1}], "shot"), "Did you mean 'shots'"),
    ],
)
def test_bad_input_opens_no_figure(draw, cause):
    before = plt.get_fignums()
    with pytest.raises(fd.InputError, match=cause):
        draw()
    assert plt.get_fignums() == before


def test_new_axes_or_the_install_command(monkeypatch):
    plt.switch_backend("agg")
    figure = fd.plots.occupations(Y, 1).figure
    assert figure.number in plt.get_fignums()
    plt.close(figure)
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"pip install .*\[plot\]"):
        plots.occupations(Y, 1)


def test_a_run_in_rounds_shows_its_bounds_and_what_would_close_them():
    problem = fd.asymmetric_test([1, 0], [0.6, 0.8], 0.1)
    run = fd.learn(problem, fd.Estimator("fdml.spectral", seed=0), rounds=12)
    ax = fd.plots.convergence(run)
    (band,) = (patch for patch in ax.patches if "bounds" in patch.get_label())
    assert (band.get_y(), band.get_height()) == pytest.approx((run.lower, run.gap))
    assert ax.get_xlabel() == "round" and run.advice in ax.get_title().replace("\n", " ")


def test_several_runs_are_drawn_against_their_shots(run, ax):
    rounds = fd.learn(TEST, fd.Estimator("fdml.spectral", shots=20_000, seed=0), rounds=8)
    plots.convergence({"steps": [run, run], "rounds": rounds}, 0.2, ax=ax, against="shots")
    assert ax.get_legend_handles_labels()[1] == ["steps", "rounds", "certified optimum"]
    assert lines(ax)["steps"][0].tolist() == [2000 * (step + 1) for step in range(100)]
    assert lines(ax)["rounds"][1].tolist() == [step.value for step in rounds.history]
    ends = [bars.lines[0] for bars in ax.containers]
    assert [end.get_xdata()[0] for end in ends] == [run.shots, run.shots, rounds.shots]
    assert ends[0].get_color() == ends[1].get_color() != ends[2].get_color()
    assert ax.get_xlabel() == "shots" and not ax.get_title()


def test_a_list_of_runs_shows_what_they_all_hold(run, ax):
    steps = tuple(dataclasses.replace(step, value=None) for step in run.history[:40])
    plots.convergence([run, dataclasses.replace(run, history=steps)], ax=ax)
    assert lines(ax)["run 1"][1].tolist() == [step.gradient[0] for step in steps]
    assert len(lines(ax)["run 0"][1]) == 100


def test_what_cannot_be_drawn_together_is_refused(run, ax):
    for result, against, cause in [
        ([], "step", "empty"),
        ({"none": []}, "step", "empty"),
        ([run, 3], "step", "must be a Run"),
        ([run, fd.solve(TEST)], "shots", "took none"),
        (run, "time", "against must"),
    ]:
        with pytest.raises(fd.InputError, match=cause):
            plots.convergence(result, ax=ax, against=against)
    assert not ax.lines


def test_training_shows_a_machines_objective(ax):
    machine = fd.FermiDiracMachine([qp.X(0), qp.Z(0)])
    with pytest.raises(fd.InputError, match="Call fit"):
        plots.training(machine, ax=ax)
    machine.fit([ZERO, PLUS], [0, 1], fd.Estimator("fdml.spectral", seed=0), steps=3, batch_size=4)
    plots.training(machine, ax=ax)
    assert tuple(ax.lines[0].get_ydata()) == machine.training.history
    assert f"{machine.training.shots:,} shots" in ax.get_title()
