"""The `log` method: each channel's level in dB is a Gaussian process. See docs/log-method.md."""
