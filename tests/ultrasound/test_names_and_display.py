import matplotlib.pyplot as plt
import pytest

import mne_epidermal as epi


@pytest.mark.parametrize("name", ["find_phases", "measure_phases", "compare_conditions"])
def test_the_emg_functions_keep_their_released_names(name):
    assert getattr(epi.ultrasound, name) is getattr(epi.emg, name)


def test_an_image_and_its_contrast_show_themselves():
    image = epi.simulation.simulate_phantom(2)
    regions = {"target": (20, 10), "backgrounds": [12, 28], "radius": 3}
    figure, ax = plt.subplots()
    assert image.plot(**regions, points=[(12, 24)], ax=ax) is figure
    assert len(ax.patches) == 3
    with pytest.raises(ValueError, match="Give a `target`"):
        image.plot()
    assert "0.1 x 0.1" in image._repr_html_()
    contrast = epi.ultrasound.contrast_to_noise(image, **regions)
    assert f"{contrast.mean:.4g}" in contrast._repr_html_()
