"""One folder for each estimator: its settings, its sections of a record, its check and its results."""
