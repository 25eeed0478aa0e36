"""The study: folds, scores and statistics, each computed once."""
