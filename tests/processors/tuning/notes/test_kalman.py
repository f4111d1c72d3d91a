import numpy as np

from takesmith.tuning.notes.kalman import smooth


def test_it_gives_the_gaussian_posterior_mean():
    rng, frames = np.random.default_rng(0), 12
    rows = np.full((frames, 2), -1)
    rows[:, 0], rows[2:6, 1], rows[6:10, 1] = range(12), range(12, 16), range(16, 20)
    size, noise = rng.uniform(0.5, 2, 20), rng.uniform(0.05, 0.2, frames)
    turn = 0.9 * np.exp(2j * np.pi * rng.uniform(size=20))
    turn[[0, 12, 16]] = 0
    heard = rng.standard_normal((2, frames)) + 1j * rng.standard_normal((2, frames))

    drive = np.linalg.inv(np.eye(20) - np.diag(turn[1:], -1)) * np.sqrt(1 - abs(turn) ** 2)
    covariance = np.outer(size, size) * (drive @ drive.conj().T)
    mixing = (rows[:, :, None] == np.arange(20)).any(1).astype(float)
    total = mixing @ covariance @ mixing.T + np.diag(noise)
    expected = covariance @ mixing.T @ np.linalg.solve(total, heard.T)

    given = zip((heard, noise, size, turn), ("c8", "f4", "f4", "c8"), strict=True)
    parts = smooth(*(values[..., None].astype(kind) for values, kind in given), rows)
    np.testing.assert_allclose(parts[..., 0], expected.T, atol=1e-4)
