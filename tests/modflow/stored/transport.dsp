BEGIN options
END options

BEGIN griddata
  alh
    CONSTANT      10.00000000
  ath1
    CONSTANT       2.00000000
  ath2
    CONSTANT       0.20000000
END griddata

