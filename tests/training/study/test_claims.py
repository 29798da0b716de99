import pytest

from benchmarks.papers import claims
from benchmarks.papers.__main__ import rows_for, studies
from myoedge.training.study import jobs
from myoedge.training.study.experiments import rows_of


def test_every_row_that_a_claim_needs_is_one_that_study_gives(tmp_path):
    assert {claim.study for own in claims.CLAIMS.values() for claim in own} < set(studies(tmp_path, 3))
    for row in (row for name in studies(tmp_path, 3) for row in rows_for(name)):
        assert row.decoder in jobs.DECODERS and row in rows_of([row.experiment], [row.decoder])


@pytest.mark.parametrize(
    ("figure", "first", "is_tie", "verdict"),
    [
        ("rmse", [0.5, 1.4, 2.6], False, "holds"),
        ("rmse", [0.1, 2.5, 3.0], False, "unproven"),
        ("rmse", [1.9, 1.5, 3.0], False, "FAILS"),
        ("r2_smoothed", [0.5, 1.4, 2.6], False, "FAILS"),
        ("correlation", [1.5, 2.4, 3.6], False, "holds"),
        ("rmse", [0.5, 1.4, 2.6], True, "FAILS"),
        ("rmse", [0.1, 2.5, 3.0], True, "holds"),
    ],
)
def test_a_claim_holds_only_the_right_way_round_and_beyond_chance(figure, first, is_tie, verdict):
    def row(values):
        return {"subjects": {n: {figure: value} for n, value in enumerate(values)}}

    claim = claims.Claim("", "", "s", figure, "a", "b", is_tie)
    (line,) = claims.judged([claim], {"s": {"a": row(first), "b": row([1, 2, 3])}})
    assert line[-1] == verdict
