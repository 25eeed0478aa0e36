"""What the chapters stand on: cohorts, cached cross-validation, scores and plots."""
