"""PHREEQC by itself, with its own input, database and TRANSPORT. It shares no code with rtsim's use of it."""

from contextlib import chdir
from tempfile import TemporaryDirectory

import numpy as np

from rtsim.arrays import Array


def phreeqc(text: str, database: str = "phreeqc.dat") -> dict[str, Array]:
    """The columns of the selected output, by their headings without a unit."""
    from phreeqc import Phreeqc

    program = Phreeqc()
    with TemporaryDirectory() as folder, chdir(folder):  # for the file that it writes if it fails
        if program.LoadBuiltInDatabase(database) or program.RunString(text):
            raise RuntimeError(program.GetErrorString())
    columns = program.GetSelectedOutput()
    return {name.removesuffix("(mol/kgw)").removesuffix("(eq/kgw)"): np.array(own) for name, own in columns.items()}


def exchange_column(cells: int) -> tuple[Array, Array]:
    """The hours, and the effluent's Na, K, Ca and Cl in mmol/L, of `cases/exchange_column.toml`."""
    air = "-units mmol/kgw; pH 7 charge; pe 12.5 O2(g) -0.68"
    columns = phreeqc(f"""
        SOLUTION 0; {air}; Ca 0.6; Cl 1.2
        SOLUTION 1-{cells}; {air}; Na 1; K 0.2; N(5) 1.2
        EXCHANGE 1-{cells}; X 0.0011; -equilibrate 1
        END
        SELECTED_OUTPUT; -reset false; -step; -totals Na K Ca Cl
        TRANSPORT; -cells {cells}; -lengths {0.08 / cells}; -shifts {round(2.25 * cells)}; -time_step {28800 / cells}
        -boundary_conditions flux flux; -dispersivities 0.002; -diffusion_coefficient 0; -correct_disp false
        -punch_cells {cells}
        END""")
    shifted = columns["step"] >= 0  # the last cell's water leaves over the next shift, so half of one later
    effluent = np.array([1e3 * columns[name][shifted] for name in ("Na", "K", "Ca", "Cl")])
    return (columns["step"][shifted] + 0.5) * 8 / cells, effluent
