"""`stirscope analyze`: the estimator on saved data."""

from .command import analyze

__all__ = ["analyze"]
