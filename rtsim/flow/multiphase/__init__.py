"""Water and a mobile NAPL, with the gas at the pressure of the air."""
