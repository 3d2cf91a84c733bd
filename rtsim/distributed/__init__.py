"""One model over several processes, under `mpiexec`.

The first process leads: it runs the command, loads the case, deals out the `shares` and keeps the results folder. The
others wait in `world` for jobs. In a job all run the same code on their own cells, and meet in `core.partition`.
"""
