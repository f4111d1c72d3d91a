import numpy as np
import pytest

from takesmith.models.separator.spatial import refiltered


@pytest.mark.parametrize("right", [0.2, -1, 1j])
def test_what_leaks_from_a_source_in_another_place_is_cancelled(right):
    sources = np.random.default_rng(0).normal(size=(2, 1, 40, 24)).astype("f4").view("c8")
    places = np.complex64([[1, 1], [1, right]])[..., None, None]
    truth = places * sources
    wrong = truth + 0.1 * (truth[::-1] - truth)
    parted = refiltered(wrong)
    assert np.linalg.norm(parted - truth) < 0.7 * np.linalg.norm(wrong - truth)
    np.testing.assert_allclose(parted.sum(axis=0), truth.sum(axis=0), atol=5e-3)
