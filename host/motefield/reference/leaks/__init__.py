"""The leak estimator, written from the equations of docs/leaks.md."""
