"""Cross-validation of the whole analysis: the ``folds``, their ``fits``, and the ``scores`` of what they predict."""
