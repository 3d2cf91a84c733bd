"""The machinery that all studies share: the plan, a single run, parallel runs, and the results folder."""
