from .clocks.distributions import Clock as Clock
from .clocks.distributions import Exponential as Exponential
from .clocks.distributions import Fixed as Fixed
from .clocks.distributions import Gamma as Gamma
from .clocks.distributions import Lognormal as Lognormal
from .clocks.distributions import MittagLeffler as MittagLeffler
from .clocks.distributions import Observed as Observed
from .clocks.distributions import Weibull as Weibull
from .core.errors import InputError as InputError
from .core.errors import Notice as Notice
from .disease import Disease as Disease
from .solver.solve import solve as solve
from .theory.formulas import closed_form_rm as closed_form_rm
from .theory.formulas import death_probability as death_probability
from .theory.formulas import endemic_state as endemic_state
from .theory.formulas import g as g
from .theory.formulas import g_e as g_e
from .theory.formulas import g_m as g_m
from .theory.formulas import growth_rate as growth_rate
from .theory.formulas import mean_sojourn as mean_sojourn
from .theory.formulas import r0 as r0
from .theory.formulas import recovery_probability as recovery_probability
from .theory.formulas import rm as rm
from .theory.stability import endemic_stability as endemic_stability

__version__: str
