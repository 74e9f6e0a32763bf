from ._disease import Clock as Clock
from ._disease import Disease as Disease
from ._disease import Exponential as Exponential
from ._disease import Fixed as Fixed
from ._disease import Gamma as Gamma
from ._disease import InputError as InputError
from ._disease import Lognormal as Lognormal
from ._disease import MittagLeffler as MittagLeffler
from ._disease import Notice as Notice
from ._disease import Observed as Observed
from ._disease import Weibull as Weibull
from .comparison.compare import compare as compare
from .comparison.fit import fit_rates as fit_rates
from .engine.simulate import simulate as simulate
from .graphs.convert import as_graph as as_graph
from .graphs.csr import Graph as Graph
from .graphs.generators import barabasi_albert as barabasi_albert
from .graphs.generators import erdos_renyi as erdos_renyi
from .graphs.generators import watts_strogatz as watts_strogatz
from .graphs.read import read_graph as read_graph
from .study.results import load_result as load_result
from .study.results import save_result as save_result
from .study.summary import summarize as summarize

__version__: str
