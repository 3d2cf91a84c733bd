"""Running one model on several processes, under `mpiexec`.

The first process (rank 0) runs the command, loads the case, hands out the subdomains (`shares.py`) and writes the
results folder. The others wait for jobs (`world.py`). In a job, all run the same code on their own cells, and
communicate only through `core.partition`.
"""
