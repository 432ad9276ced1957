"""The reader of wide tables knows fewer words than `init`, but must mean the same by them."""

import pytest

from salmonspec.data.wide_measures import _MEANINGS, _meaning
from salmonspec.importers.guessing.words import _MEANINGS as KNOWN_TO_INIT
from salmonspec.importers.guessing.words import NOT_FISH, Word

SAME = {
    "cv": Word.CV,
    "error": Word.OTHER,
    "exploitation_rate": Word.EXPLOITATION,
    "phos": Word.HATCHERY,
    "other": NOT_FISH,
    "catch": Word.CATCH,
    "recruits": Word.RECRUITS,
    "returns": Word.RETURNS,
    "part": Word.HATCHERY | Word.PART | Word.SEX,
    "natural": Word.NATURAL | Word.ADULT,
    "spawners": Word.SPAWNERS | Word.COUNT,
    "estimate": Word.COUNT,
}


@pytest.mark.parametrize("meaning", _MEANINGS)
def test_a_word_that_both_know_has_one_meaning(meaning):
    shared = {w: said for w, said in KNOWN_TO_INIT.items() if said and _meaning(w) == meaning}
    assert shared
    assert not [word for word, said in shared.items() if not said & SAME[meaning]]
