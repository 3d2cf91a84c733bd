"""How a results folder is written safely, and how a stopped run is found again."""
