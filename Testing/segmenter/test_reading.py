import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from dagmf import Model
from dagmf.segmenter.orientation import Orientation
from dagmf.segmenter.reading import SeedReader

SHAPE = (5, 6, 7)
MODEL = Model.flat([1, 2, 3])
boxes = st.tuples(
    *(st.lists(st.integers(0, n), min_size=2, max_size=2).map(lambda e: slice(*sorted(e))) for n in SHAPE)
)


@settings(max_examples=40)
@given(
    st.permutations(range(3)),
    st.tuples(*[st.sampled_from([-1, 1])] * 3),
    st.sampled_from("CF"),
    st.lists(st.tuples(boxes, st.integers(0, 3)), min_size=1, max_size=4),
)
def test_reading_only_the_changed_box_finds_all_seeds_however_the_axes_lie(order, senses, layout, edits):
    orientation, painted = Orientation(SHAPE, np.diag(senses)[order]), np.zeros(SHAPE, "u1", order=layout)
    reader = SeedReader(orientation)
    reader.read(painted, None, MODEL)
    for box, value in edits:
        painted[box] = value
        canonical = orientation.inward(painted)
        for strokes, _ in (reader.read(painted, box, MODEL), SeedReader(orientation).read(painted, None, MODEL)):
            assert np.array_equal(strokes.seeds.points, np.nonzero(canonical))
            assert np.array_equal(strokes.seeds.labels + 1, canonical[canonical > 0])
