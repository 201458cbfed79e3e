from hypothesis import given, settings
from hypothesis import strategies as st

from support.apart import assert_the_guarantee, ruled_models, spacings


@settings(max_examples=4)
@given(ruled_models(), spacings, st.integers(0, 99))
def test_only_seeds_break_a_rule(anywhere, model, spacing, seed):
    assert_the_guarantee(model, spacing, (4, 9, 10), seed, "cuda")
