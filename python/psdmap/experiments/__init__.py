"""The five numerical tests of the paper, and the trends that it claims for them."""
