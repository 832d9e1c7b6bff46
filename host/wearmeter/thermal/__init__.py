"""Thermal networks, lags and regressors, as pure functions."""
