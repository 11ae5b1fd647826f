"""Cross-validation along paths: the one that `cross_validate`, the estimators and `fit` share."""
