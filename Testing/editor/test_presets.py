import numpy as np
import pytest

from dagmf import Model

NAMES = "brain-tissues brain-tumour flat heart heart-scar ordered-layers paper-figure-1 paper-groups"


@pytest.mark.parametrize("name", NAMES.split())
def test_a_preset_has_words_colours_and_a_background(name):
    model = Model.preset(name)
    assert model.name
    assert model.description
    assert model.labels[model.settings.background] == 1
    colors = [model.options(node).color for node in (*model.labels, *model.inner_nodes)]
    assert len(set(colors) - {None}) == len(colors)


def test_ordered_layers_charge_more_for_each_layer_that_a_border_skips():
    costs = Model.preset("ordered-layers").border_costs()
    np.testing.assert_allclose(costs / costs[0, 1], np.abs(np.arange(4)[:, None] - np.arange(4)))
