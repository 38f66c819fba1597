"""Where two ways to write one regression give two answers, in words."""

COUNTED_LEVELS = (
    "K counts the absorbed levels that other effects make redundant, as fixest does, and dummies "
    "have none."
)
REPAIRED_TERMS = (
    "The repair of an indefinite matrix involves all the terms but the dummies of a factor with "
    "three levels or more."
)
