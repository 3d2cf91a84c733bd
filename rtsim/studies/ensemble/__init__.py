"""Monte Carlo ensembles."""
