# The public interface. Editors and type checkers read this file, and so does `__init__.py`.

from . import plot as plot
from . import simulate as simulate
from . import spectra as spectra
from .analyses.aggregate import aggregate as aggregate
from .analyses.backtest import backtest as backtest
from .analyses.bianchi import bianchi as bianchi
from .analyses.breaks import break_test as break_test
from .analyses.clean import clean as clean
from .analyses.clean import clean_changes as clean_changes
from .analyses.engine.inputs import PanelLike as PanelLike
from .analyses.engine.members import MembersLike as MembersLike
from .analyses.fit import fit as fit
from .analyses.fit import rolling as rolling
from .analyses.forecast import forecast as forecast
from .analyses.hypotheses import constancy_test as constancy_test
from .analyses.hypotheses import lr_test as lr_test
from .analyses.movers import movers as movers
from .analyses.score import league as league
from .analyses.score import score as score
from .analyses.sensitivity import larch_sensitivity as larch_sensitivity
from .errors import DataWarning as DataWarning
from .errors import InputError as InputError
from .errors import JobError as JobError
from .errors import RoughdistError as RoughdistError
from .errors import StoreError as StoreError
from .flags import flag_names as flag_names
from .jobs.results import open_results as open_results
from .jobs.results import status as status
from .jobs.run import run as run
from .jobs.undo import undo as undo
from .jobs.update import update as update
from .panels.ingest import ingest as ingest
from .panels.quality import data_quality as data_quality
from .panels.read import read_panel as read_panel
from .replication.replicate import replicate as replicate
from .reports.export import export as export
from .reports.given import ResultsLike as ResultsLike
from .reports.report import report as report
from .reports.summary import Summary as Summary
from .reports.summary import summary as summary
from .sample import sample_panel as sample_panel

__version__: str
