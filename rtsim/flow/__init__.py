"""The models of flow: saturated, unconfined, Richards and recorded flow, a mobile NAPL, and soil gas."""
