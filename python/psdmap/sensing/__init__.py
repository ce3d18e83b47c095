"""From IQ samples to reports: front ends, power integration and quantizing, without GNU Radio."""
