"""Estimators for samples of curves: bases, moments, principal components, depth, the median."""
