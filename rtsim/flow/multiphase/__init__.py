"""The flow of water and a mobile NAPL, with the gas at atmospheric pressure."""
