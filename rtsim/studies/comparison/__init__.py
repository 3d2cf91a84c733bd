"""The comparison of a screening case with its numerical twins, and with another code's results."""
