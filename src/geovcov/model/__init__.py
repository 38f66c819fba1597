"""The regression arithmetic behind a Design: absorbing, refitting and matching rows."""
