"""The text of a cell that came as a Python or NumPy value."""

import numpy as np
import pandas as pd


def as_text(cell: object) -> str:
    """A name or cell as a file would spell it: 7203.0 is 7203, and midnight is left off a date."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bytes):
        return cell.decode(errors="replace").strip()
    if isinstance(cell, bool | np.bool_):
        return "TRUE" if cell else "FALSE"
    if isinstance(cell, float | np.floating):
        return "" if cell != cell else repr(float(cell)).removesuffix(".0")
    if cell is None or cell is pd.NaT or cell is pd.NA:
        return ""
    return str(cell).removesuffix(" 00:00:00")
