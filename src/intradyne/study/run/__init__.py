"""Running trials: the runner, its workers, the stop rule and the store."""
