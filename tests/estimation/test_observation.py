import numpy as np

from fdml_pl.estimation.observation import Observation


def test_combined_errors_match_those_of_sampled_counts():
    rng, shots = np.random.default_rng(0), 400
    table, weights = rng.dirichlet(np.ones(3), 2), rng.normal(size=(4, 3, 2))
    covariances = np.array([np.diag(row) - np.outer(row, row) for row in table]) / shots
    means, covariance, _ = Observation(table.T, covariances, np.zeros((3, 2, 0))).combined(weights)
    samples = np.einsum("ris,nsi->nr", weights, rng.multinomial(shots, table, (20_000, 2)) / shots)
    assert np.allclose(means, samples.mean(axis=0), atol=2e-3)
    assert np.allclose(covariance, np.cov(samples.T), atol=0.05 * covariance.max())
